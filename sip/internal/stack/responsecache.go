package stack

import (
	"encoding/binary"
	"hash/maphash"
	"time"
)

// The limits on responses kept for retransmitted requests. Past either, the
// oldest go early; most retransmissions come within the first seconds.
const (
	maxCachedResponses = 200_000
	maxCachedBytes     = 64 << 20
)

// A txKey is a keyed 128-bit hash of what identifies a transaction, so that a
// table's size does not depend on the peer's text.
type txKey [2]uint64

var keySeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func keyOf(parts ...[]byte) txKey {
	var scratch [512]byte
	b := scratch[:0]
	for _, part := range parts {
		b = append(binary.AppendUvarint(b, uint64(len(part))), part...)
	}
	return txKey{maphash.Bytes(keySeeds[0], b), maphash.Bytes(keySeeds[1], b)}
}

// with returns the key of k's parts and one more.
func (k txKey) with(part string) txKey {
	var raw [16]byte
	binary.LittleEndian.PutUint64(raw[:], k[0])
	binary.LittleEndian.PutUint64(raw[8:], k[1])
	return keyOf(raw[:], []byte(part))
}

// A responseCache is all that remains of completed non-INVITE server transactions
// while timer J runs (RFC 3261, 17.2.2).
type responseCache struct {
	responses map[txKey][]byte
	order     fifo[cachedResponse]
	bytes     int
}

type cachedResponse struct {
	key, mergeKey txKey
	until         time.Duration
}

func (s *Stack) cacheResponse(t *serverTx) {
	c := &s.completed
	c.responses[t.key] = t.response
	c.bytes += len(t.response)
	c.order.push(cachedResponse{t.key, t.mergeKey, s.now + s.transactionTimeout()})
	s.trimResponses()
}

// trimResponses drops the oldest responses while they have expired or the cache is over a limit.
func (s *Stack) trimResponses() {
	c := &s.completed
	for c.order.size > 0 {
		overLimit := c.order.size > maxCachedResponses || c.bytes > maxCachedBytes
		expired := c.order.peek().until < s.now
		if !overLimit && !expired {
			return
		}
		a := c.order.pop()
		c.bytes -= len(c.responses[a.key])
		delete(c.responses, a.key)
		delete(s.mergeKeys, a.mergeKey)
	}
}
