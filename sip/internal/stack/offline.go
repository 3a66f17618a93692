package stack

// Offline reads a request that came by no socket, and to which Respond sends
// nothing. If it is malformed, the result is nil, and the status and cause of the refusal.
func Offline(data []byte, flow Flow) (in *Incoming, status int, cause string) {
	m := cutMessage(data)
	req := m.request()
	if req == nil {
		return nil, m.fault.status, m.fault.cause
	}
	return &Incoming{Request: req, Flow: flow, Size: len(data), Head: m.head, Departures: m.departures}, 0, ""
}
