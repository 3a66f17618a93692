// Package procedures decides what the server does: state, a request and the
// time go in, and a Decision comes out. It has no sockets, locks or clocks, and
// never changes what it is given.
//
// Bare clause numbers are those of TS 24.379.
//
// # What other programs can use
//
// [LocationRequest], [BadToken] and [UnknownUser] work alone. [Request],
// [Answer] and [Decision] are plain data, and the aliases, such as [UserID] and
// [Incident], give a name to each internal type in the exported declarations.
//
// The other exported names are only the server's own wiring: [Classify],
// [Procedure], [Review], [Expire], [Watch], [Hold], [Return], [Affiliate],
// [LinkKey], [Status], [CallOf], [ParticipantsLists] and
// [LocationConfiguration]. They need a [World] or a part of its [Directory],
// which only the server's internal packages can load.
//
// # A request's way
//
//  1. [Classify] picks the procedure, and the key of the incident that it is about.
//  2. [Procedure.Decide] copies the incident into a draft, and identifies the sender.
//  3. The procedure's method, such as draft.groupAlert, follows the
//     specification's steps. Each check returns a refusal, or nil. The checks
//     of the sender's rights are in rights.go.
//  4. draft.refuse or draft.accept returns the [Decision]. The notifications
//     to send are part of its incident.
package procedures
