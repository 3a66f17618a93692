package auth

import (
	"strings"
	"testing"
)

func TestSpellings(t *testing.T) {
	const rest = `username="alice", realm="example.org", nonce="NONCE", uri="sip:a,b", cnonce="c", response="RESPONSE"`
	for name, c := range map[string]struct {
		header string
		hashed string // between the nonce and the hash of the request
		hash   func(string) string
	}{
		"capital nc":              {`Digest qop=auth, nc=0000000A, ` + rest, "0000000A:c:auth:", hashMD5},
		"short nc":                {`Digest qop=auth, nc=1, ` + rest, "1:c:auth:", hashMD5},
		"short nc, hashed long":   {`Digest qop=auth, nc=1, ` + rest, "00000001:c:auth:", hashMD5},
		"nc from zero":            {`Digest qop=auth, nc=00000000, ` + rest, "00000000:c:auth:", hashMD5},
		"all quoted":              {`Digest qop="auth",nc="00000001",algorithm="md5",` + rest, "00000001:c:auth:", hashMD5},
		"no qop":                  {`Digest ` + rest, "", hashMD5},
		"MD5 labelled as SHA-256": {`Digest algorithm=SHA-256, qop=auth, nc=1, ` + rest, "1:c:auth:", hashMD5},
		"SHA-256 labelled as MD5": {`Digest algorithm=MD5, qop=auth, nc=1, ` + rest, "1:c:auth:", hashSHA256},
		"odd extras":              {`Digest opaque="a\",nc=2", flag,, qop=auth, nc=1, ` + rest + ",", "1:c:auth:", hashMD5},
		"any case, bare and spaced": {"DIGEST\tUserName = alice ,REALM=example.org,Nonce=NONCE,URI=\"sip:a,b\",CNonce=c,NC=1,QOP=Auth,Response=RESPONSE",
			"1:c:Auth:", hashMD5},
	} {
		t.Run(name, func(t *testing.T) {
			d := NewDigest()
			nonce := d.newNonce(home.Addr())
			with := func(password string) string {
				response := c.hash(c.hash("alice:example.org:"+password) + ":" + nonce + ":" + c.hashed + c.hash("MESSAGE:sip:a,b"))
				return strings.NewReplacer("NONCE", nonce, "RESPONSE", strings.ToUpper(response)).Replace(c.header)
			}
			expect(t, d, with("guess"), home, ErrWrong)
			expect(t, d, with("secret"), home, nil)
			expect(t, d, with("secret"), home, ErrStale)
		})
	}
}

func TestAnEmptyNonceIsNoAnswer(t *testing.T) {
	for _, response := range []string{"", hashMD5("x")} {
		expect(t, NewDigest(), `Digest username="alice", realm="example.org", nonce="", uri="sip:example.org", response="`+response+`"`, home, ErrMissing)
	}
}

func TestALabelDoesNotLetMD5IntoAStrictRealm(t *testing.T) {
	d, strict := NewDigest(), realm
	strict.Algorithms = []string{"SHA-256"}
	labelled := strings.Replace(answer(t, d.Challenges(realm, home.Addr(), false)[0], "alice", "secret", 1), "MD5", "SHA-256", 1)
	if user, _ := d.Verify(strict, "MESSAGE", []string{labelled}, home); user != nil {
		t.Error("MD5 was accepted")
	}
}

func TestOffers(t *testing.T) {
	const both, md5Only = "MD5 SHA-256", "MD5"
	// A step is a REGISTER's Call-ID, "MESSAGE", or "answer".
	for name, c := range map[string]struct {
		agent string
		steps [][2]string
	}{
		"a client that answers":      {"", [][2]string{{"a", both}, {"answer", both}, {"a", both}, {"answer", both}, {"MESSAGE", both}}},
		"several requests at once":   {"", [][2]string{{"a", both}, {"MESSAGE", both}, {"MESSAGE", both}, {"b", both}}},
		"one that gives up":          {"", [][2]string{{"a", both}, {"a", md5Only}, {"answer", md5Only}, {"MESSAGE", md5Only}, {"a", md5Only}}},
		"with a new Call-ID":         {"", [][2]string{{"a", both}, {"b", both}, {"c", md5Only}}},
		"SHA-256 alone, a 401 lost":  {"", [][2]string{{"a", both}, {"a", md5Only}, {"a", both}}},
		"a product known to give up": {"Twinkle/1.10.2", [][2]string{{"MESSAGE", md5Only}, {"a", md5Only}, {"a", both}}},
	} {
		var offers Offers
		for i, step := range c.steps {
			r, ask := Request{Source: home.Addr(), Method: "REGISTER", From: "sip:alice@example.org", CallID: step[0], UserAgent: c.agent}, offers.Next
			switch step[0] {
			case "MESSAGE":
				r.Method = "MESSAGE"
			case "answer":
				ask = offers.Answered
			}
			if got := strings.Join(ask(r), " "); got != step[1] {
				t.Errorf("%s, step %d: got %q, want %q", name, i+1, got, step[1])
			}
		}
	}
}
