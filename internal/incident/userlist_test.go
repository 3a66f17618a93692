package incident

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"mcserver/internal/mc"
)

func TestAUserListReadsBackAsItWasWritten(t *testing.T) {
	id := rapid.Map(rapid.StringMatching(`(sip:)?[ab]{0,4}(@a|@ab)?`), func(s string) mc.UserID { return mc.UserID(s) })
	rapid.Check(t, func(t *rapid.T) {
		users := mc.SetOf(rapid.SliceOf(id).Draw(t, "users")...)
		if got, err := unpackUserList(packUserList(users)); err != nil || !slices.Equal(got, users) {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

func FuzzUserList(f *testing.F) {
	f.Add(packUserList(mc.Users{"sip:ann@example.org", "sip:anna@example.org"}))
	f.Add([]byte{1, 0, 0})
	f.Fuzz(func(t *testing.T, packed []byte) {
		if users, err := unpackUserList(packed); err == nil {
			if again, err := unpackUserList(packUserList(users)); err != nil || !slices.Equal(again, users) {
				t.Errorf("%q came back as %q, %v", users, again, err)
			}
		}
	})
}
