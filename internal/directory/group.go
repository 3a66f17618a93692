package directory

import (
	"slices"

	"mcserver/internal/mc"
)

// Has reports whether a user is a member of the group in a service.
func (g *Group) Has(s mc.Service, user mc.UserID) bool {
	_, found := slices.BinarySearch(g.Members[s], user)
	return found
}

// Permits reports whether the group's rules give a user all of want in a
// service. It does not look at membership: Has checks that separately, because the
// two lead to different refusals.
func (g *Group) Permits(s mc.Service, user mc.UserID, want mc.Rights) bool {
	return (g.Allows[s] | g.Grants[user][s]).Has(want)
}
