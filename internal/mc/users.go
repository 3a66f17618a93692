package mc

import "slices"

// Users is a sorted set of users. Its methods never change their operands, and
// may return one of them.
type Users []UserID

// SetOf sorts users in place and drops the duplicates.
func SetOf(users ...UserID) Users {
	slices.Sort(users)
	return Users(slices.Compact(users)).compact()
}

// Has reports whether u is in the set.
func (s Users) Has(u UserID) bool {
	_, found := slices.BinarySearch(s, u)
	return found
}

// Seek returns the index at which u is or would be inserted, and whether it is
// there. It searches from the index from on, and is quickest when u is at from.
func (s Users) Seek(u UserID, from int) (int, bool) {
	if from < len(s) && s[from] == u {
		return from, true
	}
	i, found := slices.BinarySearch(s[from:], u)
	return from + i, found
}

// Minus returns the users of s who are not in other.
func (s Users) Minus(other Users) Users {
	var rest Users
	copied, removed := 0, 0 // s[:copied] has been dealt with, and so many of those were in other
	for i, j := 0, 0; i < len(s) && j < len(other); {
		switch {
		case s[i] == other[j]:
			if i > copied {
				least := len(s) - removed - (len(other) - j) // the result cannot be smaller
				rest = append(slices.Grow(rest, max(least-len(rest), 0)), s[copied:i]...)
			}
			i++
			j++
			removed++
			copied = i
		case s[i] < other[j]:
			i, _ = s.Seek(other[j], i+1)
		default:
			j, _ = other.Seek(s[i], j+1)
		}
	}
	if rest == nil && copied <= len(s)/2 {
		return slices.Clip(s[copied:])
	}
	return append(rest, s[copied:]...).compact()
}

// compact returns the set without much spare room. A set may be kept for as long
// as an alert lasts, so a small one must not hold on to the memory of a large one.
func (s Users) compact() Users {
	if cap(s) > 2*len(s)+8 {
		return slices.Clone(s)
	}
	return s
}

// Plus returns the users who are in either set.
func (s Users) Plus(other Users) Users {
	other = other.Minus(s)
	if len(other) == 0 {
		return s
	}
	if len(s) == 0 {
		return other
	}
	both := make(Users, 0, len(s)+len(other))
	for _, u := range other {
		i, _ := s.Seek(u, 0)
		both = append(both, s[:i]...)
		both = append(both, u)
		s = s[i:]
	}
	return append(both, s...)
}

// Among returns the users who are in both sets.
func (s Users) Among(other Users) Users { return s.Minus(s.Minus(other)) }

// Where returns the users for whom keep is true.
func (s Users) Where(keep func(UserID) bool) Users {
	var kept Users
	for _, u := range s {
		if keep(u) {
			kept = append(kept, u)
		}
	}
	return kept
}

// Strings returns the users as plain text.
func (s Users) Strings() []string {
	var texts []string
	for _, u := range s {
		texts = append(texts, string(u))
	}
	return texts
}
