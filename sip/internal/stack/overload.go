package stack

import (
	"fmt"
	"time"
)

// lossValidity is how long a sender keeps to the loss that it was asked for.
const lossValidity = time.Second

// controlOverload returns the top Via for a response. If the sender offers
// overload control, it carries the percentage of requests to hold back, by the
// loss algorithm that every such sender supports (RFC 7339, 5.2 and 7).
func (s *Stack) controlOverload(via []byte) []byte {
	if _, offered := param(via, "oc"); !offered || s.opts.Loss == nil {
		return via
	}
	start, params := cutOutside(via, ';')
	answer := append([]byte(nil), start...)
	for len(params) > 0 {
		var p []byte
		p, params = cutOutside(params, ';')
		name, _ := cutOutside(p, '=')
		name = trim(name)
		overloadParam := equalFold(name, "oc") || equalFold(name[:min(3, len(name))], "oc-")
		if !overloadParam {
			answer = append(append(answer, ';'), p...)
		}
	}
	loss, validity := s.opts.Loss(), lossValidity
	if loss == 0 {
		validity = 0
	}
	now := s.started.Add(time.Since(s.started)) // never steps back
	return fmt.Appendf(answer, `;oc=%d;oc-algo="loss";oc-validity=%d;oc-seq=%d.%05d`,
		loss, validity.Milliseconds(), now.Unix(), now.Nanosecond()/1e4)
}
