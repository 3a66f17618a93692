package api

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

type userView struct {
	ID            mc.UserID                  `json:"id"`
	Name          string                     `json:"name,omitempty"`
	Role          string                     `json:"role,omitempty"`
	Organization  string                     `json:"organization,omitempty"`
	Registrations []registration             `json:"registrations"`
	Services      map[mc.Service]userService `json:"services"`
	Position      *mc.Position               `json:"position,omitempty"`
	Locations     []Location                 `json:"locations,omitempty"`
}

type registration struct {
	Contact   string    `json:"contact"`
	Transport string    `json:"transport,omitempty"`
	Address   string    `json:"address,omitempty"`
	Node      string    `json:"node,omitempty"`
	Silent    bool      `json:"silent,omitempty"`
	Heard     time.Time `json:"heard,omitzero"`
	Why       string    `json:"why,omitempty"` // it is unreachable or doubtful
	Expires   time.Time `json:"expires"`
}

// A userService is a user's state in one service.
type userService struct {
	Reachable    bool       `json:"reachable"`
	Affiliations []string   `json:"affiliations,omitempty"`
	Aliases      []mc.Alias `json:"aliases,omitempty"`
	Doubtful     bool       `json:"doubtful,omitempty"`
	Why          string     `json:"why,omitempty"` // the user is unreachable or doubtful
	Heard        time.Time  `json:"heard,omitzero"`
}

func (a *API) viewUser(user *directory.User) userView {
	w := a.engine.World()
	presence := w.Presence.Of(user.ID)
	view := userView{ID: user.ID, Name: user.Name, Role: user.Role, Organization: user.Organization, Position: presence.Latest().Position,
		Registrations: []registration{}, Services: map[mc.Service]userService{}}
	for _, l := range presence.Locations {
		view.Locations = append(view.Locations, viewLocation(presence, l, w.Now))
	}
	for _, b := range presence.Bindings {
		if hop := b.Route.Hop; b.Live(w.Now) {
			device := a.reachOfDevice(w, user.ID, b.Device)
			view.Registrations = append(view.Registrations, registration{Contact: b.Route.Target, Transport: hop.Transport,
				Address: cmp.Or(hop.Flow, hop.Addr), Node: b.Node, Silent: a.engine.IsSilent(user.ID, &b),
				Heard: device.heard, Why: device.why, Expires: time.UnixMicro(b.Expires).UTC()})
		}
	}
	for _, s := range mc.Services {
		if user.Profiles[s] != nil {
			best := a.reachOf(w, s, user.ID)
			view.Services[s] = userService{Affiliations: w.Affiliations(s, user.ID), Aliases: w.Aliases(s, user.ID),
				Reachable: best.chance != unlikely, Doubtful: best.chance == doubtful, Why: best.why, Heard: best.heard}
		}
	}
	return view
}

func (a *API) listUsers(_ http.ResponseWriter, r *http.Request) (any, error) {
	q, w := queryOf(r, "q", "group", "registered", "affiliated", "reachable", "doubtful", "limit", "cursor"), a.engine.World()
	group := q.group(w.Directory)
	registered, affiliated, reachable := q.meets("registered"), q.meets("affiliated"), q.meets("reachable")
	inDoubt := q.meets("doubtful")
	var users []*directory.User
	for _, u := range w.Directory.Users() {
		isAffiliated := func(s mc.Service) bool {
			groups := w.Affiliations(s, u.ID)
			return slices.Contains(groups, string(group)) || (group == "" && len(groups) > 0)
		}
		isReachable := func(s mc.Service) bool { return a.isReachable(w, s, u.ID) }
		isDoubtful := func(s mc.Service) bool { return a.reachOf(w, s, u.ID).chance == doubtful }
		switch {
		case group != "" && !slices.Contains(u.Groups, group):
		case !q.mentions(string(u.ID), u.Name, u.Role):
		case !registered(func() bool { return isRegistered(w, u.ID) }):
		case !affiliated(func() bool { return inAnyService(isAffiliated) }):
		case !reachable(func() bool { return inAnyService(isReachable) }):
		case !inDoubt(func() bool { return inAnyService(isDoubtful) }):
		default:
			users = append(users, u)
		}
	}
	return paged(q, users, func(u *directory.User) string { return string(u.ID) }, a.viewUser)
}

func (a *API) getUser(_ http.ResponseWriter, r *http.Request) (any, error) {
	user, err := a.provisioned(idsInPath(r)...)
	if err != nil {
		return nil, err
	}
	return a.viewUser(user), nil
}

// provisioned returns the first configured user that one of the spellings of an ID names.
func (a *API) provisioned(spellings ...string) (*directory.User, error) {
	dir := a.engine.Directory()
	for _, text := range spellings {
		if user := dir.User(userID(dir, text)); user != nil {
			return user, nil
		}
	}
	return nil, problem(http.StatusNotFound, "unknown-user", "there is no user %.200q", spellings[0])
}
