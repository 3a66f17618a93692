package stack

// A fifo is a queue in a ring that grows as needed. Its zero value is empty.
type fifo[T any] struct {
	ring       []T // its length is 0 or a power of two
	head, size int
}

func (q *fifo[T]) push(v T) {
	if q.size == len(q.ring) {
		ring := make([]T, max(1, 2*q.size))
		n := copy(ring, q.ring[q.head:])
		copy(ring[n:], q.ring[:q.head])
		q.ring, q.head = ring, 0
	}
	q.ring[(q.head+q.size)&(len(q.ring)-1)] = v
	q.size++
}

// peek and pop need a queue that is not empty.
func (q *fifo[T]) peek() T { return q.ring[q.head] }

func (q *fifo[T]) pop() T {
	const keep = 8192 // a larger ring is not worth holding on to
	var zero T
	v := q.ring[q.head]
	q.ring[q.head] = zero
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.size--
	if q.size == 0 && len(q.ring) > keep {
		*q = fifo[T]{}
	}
	return v
}

// quantum is how many items are taken from one stream before the next is served.
const quantum = 16

// A fairQueue keeps order within each stream and serves the streams round-robin.
// Its zero value is empty.
type fairQueue[T any] struct {
	rotation fifo[*streamQueue[T]]
	streams  map[uint64]*streamQueue[T] // nil until two streams are queued at once, which is rare
	spare    *streamQueue[T]
	served   int // items taken from the stream at the front of rotation
}

type streamQueue[T any] struct {
	fifo[T]
	stream uint64
}

func (q *fairQueue[T]) empty() bool { return q.rotation.size == 0 }

func (q *fairQueue[T]) push(stream uint64, v T) {
	if !q.empty() {
		first := q.rotation.peek()
		if first.stream == stream {
			first.push(v)
			return
		}
		if q.streams == nil {
			q.streams = map[uint64]*streamQueue[T]{first.stream: first}
		}
	}
	l := q.streams[stream]
	if l == nil {
		l, q.spare = q.spare, nil
		if l == nil {
			l = new(streamQueue[T])
		}
		l.stream = stream
		q.rotation.push(l)
		if q.streams != nil {
			q.streams[stream] = l
		}
	}
	l.push(v)
}

// nextStream returns the stream that pop will serve. Both need a queue that is not empty.
func (q *fairQueue[T]) nextStream() uint64 { return q.rotation.peek().stream }

func (q *fairQueue[T]) pop() T {
	l := q.rotation.peek()
	v := l.pop()
	q.served++
	switch {
	case l.size == 0:
		delete(q.streams, l.stream)
		q.spare, q.served = q.rotation.pop(), 0
	case q.served == quantum:
		q.rotation.push(q.rotation.pop())
		q.served = 0
	}
	return v
}
