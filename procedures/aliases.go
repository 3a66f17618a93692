package procedures

import (
	"mcserver/internal/directory"
	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// The names by which a program outside this module can refer to the internal
// types in this package's API. Package xmlbody has the values of Service.
type (
	// A Service is MCPTT, MCVideo or MCData.
	Service = mc.Service
	// A UserID is a user's MC service ID, as a normalised URI.
	UserID = mc.UserID
	// Users is a sorted set of users.
	Users = mc.Users
	// A GroupID is a group's ID, as a normalised URI.
	GroupID = mc.GroupID
	// An Alias is a functional alias, as a normalised URI.
	Alias = mc.Alias

	// A UserPresence is what is known of one user at run time.
	UserPresence = mc.Presence
	// An Authorisation is one client's service authorisation.
	Authorisation = mc.Authorisation
	// A Binding is a contact at which a user can be reached.
	Binding = mc.Binding
	// A Box is a range of latitudes and longitudes.
	Box = geo.Box

	// An Incident is the stored state of a group, or of a sender and a target.
	Incident = incident.Incident
	// An IncidentKey names an incident.
	IncidentKey = incident.Key
	// A Notification is a message that an incident has for some users.
	Notification = incident.Notice
	// A CallUpdate is a change of state that is sent by re-INVITE.
	CallUpdate = incident.Update

	// A Directory is the provisioned users, groups, partners and policy.
	Directory = directory.Directory
	// A Partner is an interconnected system.
	Partner = directory.Partner
)
