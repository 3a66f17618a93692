// Package xmlbody reads and writes the bodies of MCPTT, MCVideo and MCData
// messages. It reads loosely and writes strictly, and judges form alone: what a
// body means is for package procedures to say.
//
// Every exported name can be used by other programs; none is only the server's
// wiring. [Parse] reads a body and [Body.Marshal] writes one. [Service] and
// [Position] are aliases of the internal types that the declarations mention.
//
// The JSON names of the types are part of the stored format.
package xmlbody

import "mcserver/internal/mc"

// A Body is the parts of one SIP message's body. A part that is absent is nil.
type Body struct {
	// Service is the service that the parts' media types and namespaces name.
	// Named is false when none does, and Service is then MCPTT.
	Service mc.Service `json:"service,omitempty"`
	Named   bool       `json:"-"`

	Info      *Info         `json:"info,omitempty"`
	Location  *Location     `json:"location,omitempty"`
	List      *ResourceList `json:"list,omitempty"`
	Presence  *Presence     `json:"presence,omitempty"`
	Settings  *Settings     `json:"-"`
	Listening *Listening    `json:"-"`
	Filter    *Filter       `json:"-"`
	SDP       []byte        `json:"-"` // application/sdp, unread
	SIP       [][]byte      `json:"-"` // the message/sip parts of a third-party REGISTER, unread
	// OtherServices holds the info parts for services other than Service, as in a REGISTER that logs on to several.
	OtherServices []Body `json:"-"`

	// Notes lists where a parsed body departs from the standard form.
	Notes []string `json:"-"`
}
