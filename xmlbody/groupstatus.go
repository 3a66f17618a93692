package xmlbody

import (
	"strconv"

	"mcserver/internal/mc"
)

// A GroupStatus is the PIDF document of a group's dynamic data (TS 24.379, 9.3.1.2).
type GroupStatus struct {
	Service     Service
	Group       string
	State       string // "emergency", "in-peril" or ""
	ModifiedBy  string // the user who set the state
	CallOngoing bool
	Affiliates  []Affiliate
}

// An Affiliate is a user who is affiliated to a group.
type Affiliate struct {
	User    string
	Clients []string // none if the affiliation was not asked for by a client
}

// Marshal writes the document. MCData's has no element for the state.
func (g *GroupStatus) Marshal() (contentType string, data []byte) {
	w := writer{dialect: dialects[g.Service]}
	w.raw(declaration, `<presence xmlns="`+presenceNS+`" xmlns:mc="`, w.dialect.affiliationNS)
	w.between(`" entity="`, g.Group, `">`)
	for _, a := range g.Affiliates {
		w.between(`<tuple id="`, a.User, `"><status>`)
		for _, client := range a.Clients {
			w.between(`<mc:affiliation client="`, client, `" status="affiliated"/>`)
		}
		if len(a.Clients) == 0 {
			w.raw(`<mc:affiliation status="affiliated"/>`)
		}
		w.raw("</status></tuple>")
	}
	if g.State != "" && g.Service != mc.MCData {
		w.between(`<mc:groupStatus ModifiedBy="`, g.ModifiedBy, `">`)
		w.between("", g.State, "</mc:groupStatus>")
	}
	w.raw(`<mc:additionalData groupCallOngoing="`, strconv.FormatBool(g.CallOngoing), `"/></presence>`)
	return presenceType, w.buf
}
