package mc

// A Permission is what a user profile says of one action.
type Permission uint8

// The permissions.
const (
	Unstated Permission = iota
	Granted
	Denied
)

// CallRights is what a user profile states about private and ad hoc calls
// (TS 24.484, 8.3.2.7). Where it states nothing, the user's Rights decide.
type CallRights struct {
	Private, PrivateToAnyUser                Permission
	PrivateEmergency, CancelPrivateEmergency Permission
	AdHoc, AdHocEmergency, AdHocPeril        Permission

	// The URIs are as the profile has them, and need not be those of known users.
	PrivateCallList    []string // who may be called when PrivateToAnyUser is denied
	EmergencyRecipient string   // if set, the only callee of an emergency private call
}

// A MediaPath says how the server knows where to send one of a leg's streams.
type MediaPath string

// The media paths.
const (
	PathOff      MediaPath = "off"      // the SDP has no such stream, or has not come yet
	PathDeclared MediaPath = "declared" // from the SDP
	PathLearned  MediaPath = "learned"  // from the stream's own packets, as behind a NAT
	PathInferred MediaPath = "inferred" // from other packets of the participant
	PathNone     MediaPath = "none"     // nothing can be sent
)

// A CallStatus is a call as the node that holds it sees it.
type CallStatus struct {
	ID          string
	SessionType string
	Group       GroupID // empty for a private call
	Caller      UserID
	Codec       string
	Legs        []LegStatus
}

// A LegStatus is one device's part in a call.
type LegStatus struct {
	User         UserID
	Established  bool // its INVITE has been accepted
	Audio, Floor MediaPath
}

// LacksMedia reports whether the participant is in the call, but cannot be sent its voice or its floor control.
func (l LegStatus) LacksMedia() bool { return l.Audio == PathNone || l.Floor == PathNone }
