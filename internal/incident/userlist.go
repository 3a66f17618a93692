package incident

import (
	"encoding/binary"
	"errors"

	"mcserver/internal/mc"
)

// packUserList encodes sorted users compactly, because a large group's list is
// written before each answer. Consecutive IDs differ little, so each is encoded
// against the one before it, as three varints and some bytes:
//
//	length of the shared prefix, length of the shared suffix, length of the middle, middle
func packUserList(users mc.Users) []byte {
	packed, previous := make([]byte, 0, 64+5*len(users)), mc.UserID("")
	prefix, suffix := 0, 0
	for _, u := range users {
		shorter := min(len(u), len(previous))
		// Start from the previous pair's prefix and suffix lengths, which usually still match.
		if suffix > shorter || u[len(u)-suffix:] != previous[len(previous)-suffix:] {
			suffix = 0
		}
		for suffix < shorter && u[len(u)-suffix-1] == previous[len(previous)-suffix-1] {
			suffix++
		}
		if prefix > shorter-suffix || u[:prefix] != previous[:prefix] {
			prefix = 0
		}
		for prefix < shorter-suffix && u[prefix] == previous[prefix] {
			prefix++
		}
		middle := u[prefix : len(u)-suffix]
		for _, n := range [...]int{prefix, suffix, len(middle)} {
			packed = binary.AppendUvarint(packed, uint64(n))
		}
		packed = append(packed, middle...)
		previous = u
	}
	return packed
}

var errUserList = errors.New("its user list is malformed")

func unpackUserList(packed []byte) (mc.Users, error) {
	var users mc.Users
	var previous mc.UserID
	for len(packed) > 0 {
		var n [3]int
		for i := range n {
			value, size := binary.Uvarint(packed)
			if size <= 0 || value > maxStoredID {
				return nil, errUserList
			}
			n[i] = int(value)
			packed = packed[size:]
		}
		prefix, suffix, middle := n[0], n[1], n[2]
		if prefix+suffix > len(previous) || middle > len(packed) || prefix+middle+suffix > maxStoredID {
			return nil, errUserList
		}
		user := previous[:prefix] + mc.UserID(packed[:middle]) + previous[len(previous)-suffix:]
		users = append(users, user)
		packed = packed[middle:]
		previous = user
	}
	return users, nil
}

// maxStoredID allows for an ID whose every byte was escaped.
const maxStoredID = 4 * mc.MaxURI
