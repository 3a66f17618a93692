package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Summary counts messages. The zero value is ready.
type Summary struct {
	Messages        int `json:"messages"`
	Requests        int `json:"requests"` // without retransmissions
	Retransmissions int `json:"retransmissions"`
	// Senders are by the identity that their requests claim.
	Senders map[string]*Sender `json:"senders,omitempty"`
}

// A Sender counts the requests of one identity.
type Sender struct {
	// Procedures counts by procedure, and then by the final status in the file; 0 stands for none.
	Procedures map[string]map[int]int `json:"procedures"`
	Departures map[string]int         `json:"departures,omitempty"`
	// Differing counts the requests whose answer in the file is not the verdict, challenges aside.
	Differing int `json:"differing,omitempty"`
}

// Add counts a message.
func (s *Summary) Add(e Explanation) {
	s.Messages++
	if e.exchange.repeated {
		s.Retransmissions++
		return
	}
	if e.Role == Response {
		return
	}
	s.Requests++
	sender := s.sender(cmp.Or(e.exchange.sender, "(no sender)"))
	if sender.Procedures[e.Procedure] == nil {
		sender.Procedures[e.Procedure] = map[int]int{}
	}
	sender.Procedures[e.Procedure][e.Answered]++
	for _, departure := range e.Departures {
		sender.Departures[departure]++
	}
	hasBoth := e.Verdict != nil && e.Verdict.Status != 0 && e.Answered != 0
	if hasBoth && e.Answered != e.Verdict.Status && !isChallenge(e.Answered) {
		sender.Differing++
	}
}

func (s *Summary) sender(id string) *Sender {
	if s.Senders == nil {
		s.Senders = map[string]*Sender{}
	}
	if s.Senders[id] == nil {
		s.Senders[id] = &Sender{Procedures: map[string]map[int]int{}, Departures: map[string]int{}}
	}
	return s.Senders[id]
}

// String lays the summary out for a terminal.
func (s *Summary) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Messages: %d; requests: %d; retransmissions: %d\n", s.Messages, s.Requests, s.Retransmissions)
	for _, id := range slices.Sorted(maps.Keys(s.Senders)) {
		sender := s.Senders[id]
		fmt.Fprintf(&b, "\n%s\n", id)
		for _, procedure := range slices.Sorted(maps.Keys(sender.Procedures)) {
			byStatus := sender.Procedures[procedure]
			for _, status := range slices.Sorted(maps.Keys(byStatus)) {
				fmt.Fprintf(&b, "%7d  %s%s\n", byStatus[status], procedure, outcome(procedure, status))
			}
		}
		for _, departure := range slices.Sorted(maps.Keys(sender.Departures)) {
			fmt.Fprintf(&b, "%7d  departure: %s\n", sender.Departures[departure], departure)
		}
		if sender.Differing > 0 {
			fmt.Fprintf(&b, "%7d  answered otherwise than this configuration would answer the message alone\n", sender.Differing)
		}
	}
	return b.String()
}

func outcome(procedure string, status int) string {
	switch {
	case status != 0:
		return fmt.Sprintf(", answered %d", status)
	case procedure == "ack": // it is never answered
		return ""
	}
	return ", no answer in the file"
}
