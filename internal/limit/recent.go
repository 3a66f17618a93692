package limit

// generationSize is the number of keys in one generation.
const generationSize = 1 << 15

// Recent is a map in bounded memory. It keeps two generations of keys. When the
// current one is full, the keys that were last used in the previous one are
// dropped. The zero value is ready. It has no lock.
type Recent[K comparable, V any] struct{ current, previous map[K]V }

// Get returns a key's value, which counts as a use.
func (r *Recent[K, V]) Get(key K) (V, bool) {
	if value, ok := r.current[key]; ok {
		return value, true
	}
	value, ok := r.previous[key]
	if ok {
		r.Put(key, value)
	}
	return value, ok
}

// Put sets a key's value.
func (r *Recent[K, V]) Put(key K, value V) {
	if r.current == nil || len(r.current) >= generationSize {
		r.current, r.previous = map[K]V{}, r.current
	}
	r.current[key] = value
}
