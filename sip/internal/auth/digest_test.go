package auth

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/icholy/digest"

	"mcserver/internal/directory"
)

var (
	home  = Port{"udp", netip.MustParseAddrPort("127.0.0.2:5060")}
	away  = Port{"udp", netip.MustParseAddrPort("127.0.0.3:5060")}
	users = map[string]*directory.User{
		"alice": {ID: "sip:alice@example.org", Credentials: directory.Credentials{Password: "secret"}},
		"bob":   {ID: "sip:bob@example.org", Credentials: directory.Credentials{MD5: hashMD5("bob:example.org:secret")}},
		"carol": {ID: "sip:carol@example.org", Credentials: directory.Credentials{SHA256: hashSHA256("carol:example.org:secret")}},
		"dave":  {ID: "sip:dave@example.org"},
	}
	realm = Realm{Name: "example.org", Algorithms: []string{"MD5", "SHA-256"}, User: func(name string) *directory.User { return users[name] }}
)

func behindNAT(port uint16) Port { return Port{"udp", netip.AddrPortFrom(home.Addr(), port)} }

// answer is computed by another implementation than ours.
func answer(t testing.TB, challenge, name, password string, count int) string {
	t.Helper()
	c, err := digest.ParseChallenge(challenge)
	if err != nil {
		t.Fatal(err)
	}
	credentials, err := digest.Digest(c, digest.Options{Method: "MESSAGE", URI: "sip:example.org", Username: name, Password: password, Count: count})
	if err != nil {
		t.Fatal(err)
	}
	return credentials.String()
}

func expect(t *testing.T, d *Digest, authorization string, source Port, want error) {
	t.Helper()
	if user, err := d.Verify(realm, "MESSAGE", []string{authorization}, source); !errors.Is(err, want) || (user == nil) != (want != nil) {
		t.Fatalf("got %v and the error %v, want the error %v, for %s", user, err, want, authorization)
	}
}

func TestCredentials(t *testing.T) {
	for _, c := range []struct {
		name, password string
		md5, sha256    error
	}{
		{"alice", "secret", nil, nil},
		{"alice", "Secret", ErrWrong, ErrWrong},
		{"bob", "secret", nil, ErrWrong},
		{"carol", "secret", ErrWrong, nil},
		{"dave", "", ErrWrong, ErrWrong},
		{"nobody", "", ErrWrong, ErrWrong},
	} {
		d := NewDigest()
		challenges := d.Challenges(realm, home.Addr(), false)
		expect(t, d, answer(t, challenges[0], c.name, c.password, 1), home, c.md5)
		expect(t, d, answer(t, challenges[1], c.name, c.password, 2), home, c.sha256)
	}
}

func TestAnEmptyHashNeverMatches(t *testing.T) {
	d := NewDigest()
	nonce := d.newNonce(home.Addr())
	response := hashMD5(":" + nonce + ":00000001:c:auth:" + hashMD5("MESSAGE:u"))
	expect(t, d, fmt.Sprintf(`Digest username="dave", realm="example.org", nonce=%q, uri="u", qop=auth, nc=00000001, cnonce="c", response=%q`,
		nonce, response), home, ErrWrong)
}

func TestUnusableAnswers(t *testing.T) {
	d := NewDigest()
	challenge := d.Challenges(realm, home.Addr(), false)[0]
	for want, edit := range map[error][2]string{
		ErrUnusable: {"MD5", "SHA-512-256"},
		ErrMissing:  {"example.org", "elsewhere.example.org"},
		ErrStale:    {`nonce="00`, `nonce="01`},
	} {
		expect(t, d, answer(t, strings.Replace(challenge, edit[0], edit[1], 1), "alice", "secret", 1), home, want)
	}
	good, strict := answer(t, challenge, "alice", "secret", 1), realm
	strict.Algorithms = []string{"SHA-256"}
	if _, err := d.Verify(strict, "MESSAGE", []string{good}, home); !errors.Is(err, ErrUnusable) {
		t.Errorf("MD5, which was not offered, gave %v", err)
	}
	if _, err := d.Verify(realm, "REGISTER", []string{good}, home); !errors.Is(err, ErrWrong) {
		t.Errorf("an answer for another method gave %v", err)
	}
	expect(t, d, good, away, ErrStale)
	expect(t, NewDigest(), good, home, ErrStale)
	d.start = d.start.Add(-nonceLife)
	expect(t, d, good, home, ErrStale)
}

func TestNoAnswerCountsTwice(t *testing.T) {
	d := NewDigest()
	first := d.Challenges(realm, home.Addr(), false)[0]
	for _, c := range []struct {
		count int
		want  error
	}{{1, nil}, {1, ErrStale}, {3, nil}, {2, nil}, {2, ErrStale}, {100, nil}, {3, ErrStale}, {99, nil}} {
		expect(t, d, answer(t, first, "alice", "secret", c.count), home, c.want)
	}
	for range maxNonces {
		expect(t, d, answer(t, d.Challenges(realm, home.Addr(), false)[0], "alice", "secret", 1), home, nil)
	}
	expect(t, d, answer(t, first, "alice", "secret", 1), home, ErrStale)
}

func TestGuessingIsSlowedWithoutLockOut(t *testing.T) {
	d := NewDigest()
	try := func(source Port, name, password string) error {
		_, err := d.Verify(realm, "MESSAGE", []string{answer(t, d.Challenges(realm, source.Addr(), false)[0], name, password, 1)}, source)
		return err
	}
	if err := try(home, "alice", "secret"); err != nil {
		t.Fatal(err)
	}
	checked := 0
	for port := range uint16(500) { // from behind her own NAT
		if errors.Is(try(behindNAT(10000+port), "alice", "guess"), ErrWrong) {
			checked++
		}
	}
	if checked < 50 || checked > 80 {
		t.Errorf("%d of 500 guesses were checked, want 50 and one a second", checked)
	}
	if err := errors.Join(try(home, "alice", "secret"), try(away, "alice", "secret"), try(home, "bob", "secret")); err != nil {
		t.Errorf("a user is locked out: %v", err)
	}
}

func TestANeighbourCannotLockOutAClientThatKeepsItsNonce(t *testing.T) {
	d := NewDigest()
	fresh := func() string { return d.Challenges(realm, home.Addr(), false)[0] }
	checked := func(challenge func() string, from func(i uint16) Port) (n int) {
		for i := range uint16(200) {
			if _, err := d.Verify(realm, "MESSAGE", []string{answer(t, challenge(), "alice", "guess", 1)}, from(i)); errors.Is(err, ErrWrong) {
				n++
			}
		}
		return n
	}
	own := fresh()
	expect(t, d, answer(t, own, "alice", "secret", 1), home, nil)
	checked(fresh, func(uint16) Port { return Port{"tcp", home.AddrPort} })
	expect(t, d, answer(t, fresh(), "alice", "secret", 1), home, nil)
	checked(fresh, func(i uint16) Port { return behindNAT(10000 + i) })
	expect(t, d, answer(t, own, "alice", "secret", 2), behindNAT(9000), nil)

	if n := checked(func() string { return own }, func(i uint16) Port { return behindNAT(20000 + i) }); n > 40 {
		t.Errorf("%d of 200 guesses with an overheard nonce were checked", n)
	}
	expect(t, d, answer(t, own, "alice", "secret", 3), behindNAT(9000), nil)
}

func TestAnIPv6NetworkGuessesAsOne(t *testing.T) {
	d, checked := NewDigest(), 0
	for addr, i := netip.MustParseAddr("2001:db8::1"), 0; i < 200; addr, i = addr.Next(), i+1 {
		guess := answer(t, d.Challenges(realm, addr, false)[0], "alice", "guess", 1)
		if _, err := d.Verify(realm, "MESSAGE", []string{guess}, Port{"udp", netip.AddrPortFrom(addr, 5060)}); errors.Is(err, ErrWrong) {
			checked++
		}
	}
	if checked < 50 || checked > 80 {
		t.Errorf("%d of 200 guesses were checked, want 50 and one a second", checked)
	}
}

// FuzzVerify checks that nothing is accepted without a nonce of ours.
func FuzzVerify(f *testing.F) {
	for _, challenge := range NewDigest().Challenges(realm, home.Addr(), true) {
		f.Add(answer(f, challenge, "alice", "secret", 1))
	}
	f.Add(`digest realm="example.org",response=x,qop=AUTH,nc=ffffffffffffffff,nonce="00",username="\`)
	d := NewDigest()
	f.Fuzz(func(t *testing.T, authorization string) {
		if user, err := d.Verify(realm, "MESSAGE", []string{authorization}, home); user != nil || err == nil {
			t.Errorf("%q was accepted", authorization)
		}
	})
}
