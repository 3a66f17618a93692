package incident

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A record is the stored form of an incident. Audiences overlap almost wholly,
// so each user is written once, in UserList, and so is each message.
// The JSON names are part of the stored format.
type record struct {
	Incident
	UserList       mc.Users             `json:"-"`
	PackedUserList []byte               `json:"roster,omitempty"`
	Messages       []*xmlbody.Body      `json:"messages,omitempty"`
	Notices        []storedNotification `json:"notices,omitempty"`
	Added          []storedNotification `json:"news,omitempty"`
	Participants   runs                 `json:"participants,omitempty"`
	Reported       runs                 `json:"reported,omitempty"`
	Guests         runs                 `json:"guests,omitempty"`
}

type storedNotification struct {
	Notice
	To      runs `json:"to"`
	Carried runs `json:"carried,omitempty"`
	Message int  `json:"message,omitempty"` // an index into Messages, counted from 1
	First   int  `json:"first,omitempty"`
}

// runs is a set of users as pairs of an index into the user list and a count.
type runs []int

// Encode returns the stored form of an incident. Added, which may be nil, is
// every notification that this version added, with its original audience, even if
// a later one has replaced it. Other nodes need those to deliver every event.
func Encode(in Incident, added []Notice) ([]byte, error) {
	r := record{Incident: in}
	r.collectUsers(slices.Concat(in.Notices, added))
	indexes := map[*xmlbody.Body]int{nil: 0}
	index := func(message *xmlbody.Body) int {
		if _, known := indexes[message]; !known {
			r.Messages = append(r.Messages, message)
			indexes[message] = len(r.Messages)
		}
		return indexes[message]
	}
	store := func(notifications []Notice) []storedNotification {
		stored := make([]storedNotification, len(notifications))
		for i, n := range notifications {
			stored[i] = storedNotification{n, r.pack(n.To), r.pack(n.Carried), index(n.Message), index(n.First)}
		}
		return stored
	}
	r.Notices, r.Added = store(in.Notices), store(added)
	if in.AdHoc != nil {
		r.Participants, r.Reported = r.pack(in.AdHoc.Participants), r.pack(in.AdHoc.Reported)
	}
	if in.Call != nil {
		r.Guests = r.pack(in.Call.Guests)
	}
	r.PackedUserList = packUserList(r.UserList)
	return json.Marshal(&r)
}

// collectUsers builds the user list, starting from the largest set so that few are left to add.
func (r *record) collectUsers(notifications []Notice) {
	sets := []mc.Users{nil}
	for _, n := range notifications {
		sets = append(sets, n.To, n.Carried)
	}
	if r.AdHoc != nil {
		sets = append(sets, r.AdHoc.Participants, r.AdHoc.Reported)
	}
	if r.Call != nil {
		sets = append(sets, r.Call.Guests)
	}
	largest := slices.MaxFunc(sets, func(a, b mc.Users) int { return len(a) - len(b) })
	var others []mc.UserID
	for _, set := range sets {
		others = append(others, set.Minus(largest)...)
	}
	r.UserList = largest.Plus(mc.SetOf(others...))
}

func (r *record) pack(users mc.Users) runs {
	var packed runs
	next := 0
	for _, u := range users {
		at, _ := r.UserList.Seek(u, next)
		if at == next && packed != nil {
			packed[len(packed)-1]++
		} else {
			packed = append(packed, at, 1)
		}
		next = at + 1
	}
	return packed
}

// Decode reads what Encode wrote. No data is the empty incident.
func Decode(key Key, data []byte) (in Incident, added []Notice, err error) {
	if len(data) == 0 {
		return Incident{Key: key}, nil, nil
	}
	var d decoder
	if err = json.Unmarshal(data, &d.record); err == nil {
		d.UserList, err = unpackUserList(d.PackedUserList)
	}
	if err != nil {
		return Incident{}, nil, fmt.Errorf("read incident %s: %w", key, err)
	}
	in = d.Incident
	in.Key = key
	in.Notices = d.notifications(d.Notices)
	added = d.notifications(d.Added)
	if in.AdHoc != nil {
		in.AdHoc.Participants, in.AdHoc.Reported = d.unpack(d.Participants), d.unpack(d.Reported)
	}
	if in.Call != nil {
		in.Call.Guests = d.unpack(d.Guests)
	}
	if d.badReference {
		return Incident{}, nil, fmt.Errorf("read incident %s: %w", key, errBadReference)
	}
	return in, added, nil
}

var errBadReference = errors.New("it refers to a user or message that it does not hold, or to users out of order")

type decoder struct {
	record
	badReference bool
}

func (d *decoder) notifications(stored []storedNotification) []Notice {
	var notifications []Notice
	for _, s := range stored {
		n := s.Notice
		n.To, n.Carried = d.unpack(s.To), d.unpack(s.Carried)
		n.Message, n.First = d.message(s.Message), d.message(s.First)
		notifications = append(notifications, n)
	}
	return notifications
}

func (d *decoder) message(index int) *xmlbody.Body {
	if index < 0 || index > len(d.Messages) {
		d.badReference = true
	}
	if index == 0 || d.badReference {
		return nil
	}
	return d.Messages[index-1]
}

func (d *decoder) unpack(packed runs) mc.Users {
	var users mc.Users
	for run := range slices.Chunk(packed, 2) {
		if len(run) < 2 {
			d.badReference = true
			return nil
		}
		first, count := run[0], run[1]
		if first < 0 || count < 0 || count > len(d.UserList)-first {
			d.badReference = true
			return nil
		}
		users = slices.Grow(users, count)
		for _, u := range d.UserList[first : first+count] {
			if len(users) > 0 && u <= users[len(users)-1] { // mc.Users must be sorted, for binary search
				d.badReference = true
				return nil
			}
			users = append(users, u)
		}
	}
	return users
}
