package registrar

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/mc"
)

// UnknownCallID stands for the Call-ID of a client's REGISTER that the core did not pass on.
const UnknownCallID = "?"

// maxCoreContacts bounds the contacts that are remembered for one public identity.
const maxCoreContacts = 32

// coreLinger is longer than a core takes to forget a registration that has ended.
const coreLinger = 2 * time.Minute

// A ThirdParty is an IMS core's REGISTER on behalf of a client.
type ThirdParty struct {
	// Binding is the public identity's, with the expiry that the core gives.
	Binding mc.Binding
	// Contacts are those of the client's own REGISTER. One that has expired is a
	// removal. With none, the request is about the identity as a whole.
	Contacts []mc.CoreContact
}

// Apply returns the binding to replace. Inherited, which may be nil, is the
// identity's registration from before this user logged on under it.
func (t ThirdParty) Apply(known []mc.Binding, inherited *mc.Binding, now time.Time) []mc.Binding {
	b, own := t.Binding, find(known, t.Binding.Device)
	b.CallID = UnknownCallID
	wasRegistered := own != nil && own.Live(now)
	inForce := inherited
	if wasRegistered {
		inForce = own
	}

	// Without the client's REGISTER a reboot cannot be seen, and the request counts as a refresh.
	initial := !wasRegistered
	if inForce != nil && b.Live(now) {
		b.Contacts, b.Usable = inForce.Contacts, inForce.Usable
	}
	if len(t.Contacts) > 0 {
		var age time.Duration
		b.Contacts, b.Expires = nil, now.UnixMicro()
		if inForce != nil {
			b.Contacts, b.Usable, age = liveContacts(inForce, now), inForce.Usable, now.Sub(time.UnixMicro(inForce.Stamp))
		}
		// The core keeps an identity that has logged off for a little longer, and takes it back as it would a further contact.
		justEnded := own != nil && now.Sub(time.UnixMicro(own.Expires)) < coreLinger
		for _, c := range t.Contacts {
			added, restarted := applyCoreContact(&b, c, now, age)
			initial = initial || restarted
			if added && (inForce != nil || justEnded) {
				b.Usable = now.Add(mc.CoreStoreTime).UnixMicro()
			}
		}
		slices.SortStableFunc(b.Contacts, func(x, y mc.CoreContact) int { return cmp.Compare(y.Expires, x.Expires) })
		b.Contacts = b.Contacts[:min(len(b.Contacts), maxCoreContacts)]
		if len(b.Contacts) > 0 {
			b.CallID, b.Expires = b.Contacts[0].CallID, b.Contacts[0].Expires
		}
	}
	if own != nil {
		inherit(&b, own, now, initial && b.Live(now))
	}
	return []mc.Binding{b}
}

// liveContacts returns a copy of a binding's contacts that have not expired.
// Earlier releases kept only the latest one's Call-ID, which stands here with the ID 0.
func liveContacts(b *mc.Binding, now time.Time) []mc.CoreContact {
	if len(b.Contacts) == 0 && b.CallID != "" && b.CallID != UnknownCallID {
		return []mc.CoreContact{{CallID: b.CallID, Expires: b.Expires}}
	}
	return slices.DeleteFunc(slices.Clone(b.Contacts), func(c mc.CoreContact) bool { return c.Expires <= now.UnixMicro() })
}

// applyCoreContact adds, refreshes or removes a contact. It reports whether the
// core has a new address to store, and whether a client may have missed what stands.
func applyCoreContact(b *mc.Binding, c mc.CoreContact, now time.Time, age time.Duration) (added, restarted bool) {
	continues := func(old mc.CoreContact) bool {
		return sequence{c.CallID, c.CSeq, c.FromTag}.continues(sequence{old.CallID, old.CSeq, old.FromTag}, age)
	}
	i := slices.IndexFunc(b.Contacts, func(old mc.CoreContact) bool { return old.ID == c.ID || (old.ID == 0 && old.CallID == c.CallID) })
	removal := c.Expires <= now.UnixMicro()
	switch {
	case removal && i >= 0:
		b.Contacts = slices.Delete(b.Contacts, i, i+1)
		return false, false
	case removal:
		return false, false
	case i >= 0:
		restarted = !continues(b.Contacts[i])
		b.Contacts[i] = c
		return restarted, restarted // a restarted instance is likely to have a new address
	}
	// The only client may just have reconnected. If there are others, one of them
	// may have acknowledged for all while this one could not be reached.
	reconnected := len(b.Contacts) > 0 && !slices.ContainsFunc(b.Contacts, func(old mc.CoreContact) bool { return !continues(old) })
	b.Contacts = append(b.Contacts, c)
	return true, !reconnected
}
