package mc

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestSetOperationsAgreeWithTheirDefinitions(t *testing.T) {
	set := rapid.Map(rapid.SliceOf(rapid.SampledFrom([]UserID{"a", "b", "c", "d", "e", "f", "g", "h"})),
		func(users []UserID) Users { return SetOf(users...) })
	rapid.Check(t, func(t *rapid.T) {
		a, b := set.Draw(t, "a"), set.Draw(t, "b")
		before := slices.Concat(a, b)
		for name, pair := range map[string][2]Users{
			"Minus": {a.Minus(b), a.Where(func(u UserID) bool { return !slices.Contains(b, u) })},
			"Among": {a.Among(b), a.Where(func(u UserID) bool { return slices.Contains(b, u) })},
			"Plus":  {a.Plus(b), SetOf(slices.Concat(a, b)...)},
		} {
			if !slices.Equal(pair[0], pair[1]) {
				t.Errorf("%s = %v, want %v", name, pair[0], pair[1])
			}
		}
		if !slices.Equal(before, slices.Concat(a, b)) {
			t.Error("an operand was changed")
		}
	})
}

func TestASmallResultDoesNotHoldOnToALargeSet(t *testing.T) {
	var large Users
	for i := range 30_000 {
		large = append(large, UserID(fmt.Sprintf("%05d", i)))
	}
	for _, place := range []int{0, 15_000, 29_999} {
		one := large.Minus(slices.Delete(slices.Clone(large), place, place+1))
		if len(one) != 1 || cap(one) > 16 || &one[0] == &large[place] {
			t.Errorf("user %d: length %d, room for %d, shared %v", place, len(one), cap(one), &one[0] == &large[place])
		}
	}
}
