package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"time"

	"mcserver/internal/mc"
)

const (
	// nonceLife is long because some clients answer only their first challenge.
	nonceLife = 7 * 24 * time.Hour
	// maxNonces is how many are remembered for one user. A forgotten one is stale.
	maxNonces = 128
)

// nonce returns the time of issue, which is unique, followed by a signature of
// that time and the client's address. Challenging an unauthenticated peer thus
// needs no state.
func (d *Digest) nonce(issued time.Duration, to netip.Addr) string {
	stamp := binary.BigEndian.AppendUint64(nil, uint64(issued))
	mac := hmac.New(sha256.New, d.key[:])
	mac.Write(stamp)
	mac.Write(to.AsSlice())
	return hex.EncodeToString(mac.Sum(stamp)[:24])
}

func (d *Digest) newNonce(to netip.Addr) string {
	d.mu.Lock()
	d.issued = max(d.issued+1, time.Since(d.start))
	issued := d.issued
	d.mu.Unlock()
	return d.nonce(issued, to)
}

// issuedAt returns when a nonce was issued, if it is ours, for that address, and still alive.
func (d *Digest) issuedAt(nonce string, from netip.Addr) (time.Duration, bool) {
	raw, err := hex.DecodeString(nonce)
	if err != nil || len(raw) < 8 {
		return 0, false
	}
	issued := time.Duration(binary.BigEndian.Uint64(raw))
	return issued, hmac.Equal([]byte(nonce), []byte(d.nonce(issued, from))) && time.Since(d.start)-issued < nonceLife
}

// An account holds the nonces with which one user has lately authenticated.
type account struct {
	uses  []use         // least recent first
	floor time.Duration // a nonce issued up to then, and not among uses, may have been forgotten
}

// A use is the nonce counts seen with one nonce.
type use struct {
	issued  time.Duration
	source  Port
	highest uint32
	seen    uint64 // bit i is set if highest-i has been seen
}

// spend reports whether this count of this nonce is new, and remembers it.
func (d *Digest) spend(u mc.UserID, issued time.Duration, count uint32, source Port) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[u]
	next := use{issued: issued}
	i := slices.IndexFunc(a.uses, func(old use) bool { return old.issued == issued })
	if i >= 0 {
		next = a.uses[i]
	} else if issued <= a.floor {
		return false
	}
	if count > next.highest {
		next.seen, next.highest = next.seen<<(count-next.highest), count
	}
	age := next.highest - count
	if age >= 64 || next.seen&(1<<age) != 0 {
		return false
	}
	next.seen, next.source = next.seen|1<<age, source

	if i < 0 && len(a.uses) == maxNonces {
		i, a.floor = 0, max(a.floor, a.uses[0].issued)
	}
	if i >= 0 {
		a.uses = slices.Delete(a.uses, i, i+1)
	}
	a.uses = append(a.uses, next)
	d.accounts[u] = a
	return true
}

// ProvenFrom reports whether the user has lately given the right password from that very port.
func (d *Digest) ProvenFrom(u mc.UserID, source Port) bool {
	return d.used(u, func(old use) bool { return old.source == source })
}

func (d *Digest) used(u mc.UserID, match func(use) bool) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.ContainsFunc(d.accounts[u].uses, match)
}
