package fleet

import (
	"bufio"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"strings"
	"time"

	"mcserver/internal/meaning"
	"mcserver/internal/test/rig"
)

// A Link is how a radio is reached.
type Link int

// The kinds of link.
const (
	UDP    Link = iota // it registers over UDP
	TCP                // it registers over TCP, and listens at its Contact
	Fixed              // it has a UDP contact in the configuration, and never registers
	Hidden             // it registers over TCP, and can be reached on that connection alone
)

func (l Link) String() string { return [...]string{"udp", "tcp", "fixed", "hidden"}[l] }

// A Notification is an alert or a cancel as a radio received it. Retransmissions do not count.
type Notification struct {
	Raised bool
	From   string // the sending node's IP address, on UDP and on a connection that the radio opened
	At     time.Time
}

// A Radio takes every call, and acknowledges and remembers every notification.
// It never registers or reconnects by itself.
type Radio struct {
	User string
	Link Link

	fleet    *Fleet
	socket   *socket
	listener net.Listener
	// Requests from all its connections wait here, and so are taken in the order of their arrival. Otherwise on
	// a busy machine the backlog from a killed server could be parsed after what its successor has sent.
	arrived chan arrival

	// Guarded by the fleet's lock.
	seenCallIDs   map[string]bool
	notifications map[Topic][]Notification
}

// An arrival is a request, with the connection that brought it.
type arrival struct {
	request rig.Message
	conn    net.Conn
}

func (r *Radio) contact() string {
	switch r.Link {
	case TCP:
		return "sip:radio@" + r.listener.Addr().String() + ";transport=tcp"
	case Hidden:
		return "sip:radio@radio.invalid;transport=tcp"
	}
	return "sip:radio@" + r.socket.conn.LocalAddr().String()
}

// Register registers the radio at a server, unless its contact is fixed.
func (r *Radio) Register(s *rig.Server) {
	t := r.fleet.t
	t.Helper()
	req := newRequest("REGISTER", r.User, nil, "Contact: <"+r.contact()+">")
	status := 200
	switch r.Link {
	case UDP:
		status = r.socket.transact(s, req, rig.Timeout).Status()
	case TCP, Hidden:
		conn, err := net.Dial("tcp", s.SIP())
		if err != nil {
			t.Fatal(err)
		}
		answers := make(chan rig.Message, 1)
		r.read(conn, answers)
		_, _ = conn.Write([]byte(req.text("TCP", conn.LocalAddr().String(), newBranch()))) // a failed write shows as a missing response
		select {
		case answer := <-answers:
			status = answer.Status()
		case <-time.After(rig.Timeout):
			status = 0
		}
	}
	if status != 200 {
		t.Fatalf("%s got %d for its REGISTER", r.User, status)
	}
}

func (r *Radio) accept() {
	for {
		conn, err := r.listener.Accept()
		if err != nil {
			return
		}
		r.read(conn, nil)
	}
}

// read serves a connection in the background, and passes on the first response.
func (r *Radio) read(conn net.Conn, answers chan<- rig.Message) {
	r.fleet.serve(conn, func() {
		for stream := bufio.NewReader(conn); ; {
			m, err := rig.ReadMessage(stream)
			if err != nil {
				return
			}
			if m.Status() == 0 {
				select {
				case r.arrived <- arrival{m, conn}:
				case <-r.fleet.ctx.Done():
				}
				continue
			}
			select {
			case answers <- m:
			default:
			}
		}
	})
}

// answerArrivals runs until the test ends.
func (r *Radio) answerArrivals() {
	for {
		select {
		case a := <-r.arrived:
			_, _ = a.conn.Write([]byte(r.onRequest(a.request, a.conn.RemoteAddr()))) // if the write fails, so does the next read
		case <-r.fleet.ctx.Done():
			return
		}
	}
}

// onRequest takes a request, and returns its response, which is empty if there is to be none.
func (r *Radio) onRequest(m rig.Message, from net.Addr) rig.Message {
	switch {
	case strings.HasPrefix(string(m), "ACK "):
		return ""
	case strings.HasPrefix(string(m), "INVITE "):
		answer, sdp := m.Response(200, "Contact: <"+r.contact()+">", "Content-Type: application/sdp"), r.fleet.sdp()
		return rig.Message(strings.Replace(string(answer), "Content-Length: 0", fmt.Sprint("Content-Length: ", len(sdp)), 1) + sdp)
	}
	info := m.Parsed().Info
	host, _, _ := net.SplitHostPort(from.String())
	f := r.fleet
	f.mu.Lock()
	defer f.mu.Unlock()
	if says := meaning.Of(info); !says.Receipt && !r.seenCallIDs[m.Header("Call-ID")] {
		r.seenCallIDs[m.Header("Call-ID")] = true
		for topic, raised := range map[Topic]*bool{
			{Group: info.CallingGroupID, Sender: info.CallingUserID}: says.Alert,
			{Group: info.CallingGroupID}:                             info.EmergencyInd,
		} {
			if raised != nil {
				r.notifications[topic] = append(r.notifications[topic], Notification{*raised, host, time.Now()})
			}
		}
	}
	if f.Mute.Load() {
		return ""
	}
	return m.Response(200)
}

// Notifications returns the radio's notifications on a topic, in order.
func (r *Radio) Notifications(topic Topic) []Notification {
	r.fleet.mu.Lock()
	defer r.fleet.mu.Unlock()
	return r.notifications[topic]
}

// Alerted reports whether the radio's last notification on a topic was an alert, not a cancel.
func (r *Radio) Alerted(topic Topic) bool {
	notifications := r.Notifications(topic)
	return len(notifications) > 0 && notifications[len(notifications)-1].Raised
}

// lost decides at random whether to drop one datagram.
func (f *Fleet) lost() bool {
	if rand.N[int32](100) >= f.Loss.Load() {
		return false
	}
	f.Dropped.Add(1)
	return true
}

// Forget has the radio lose its group and ad hoc alerts, as at a restart.
// Individual alerts are delivered only once, so it keeps those.
func (r *Radio) Forget() {
	r.fleet.mu.Lock()
	defer r.fleet.mu.Unlock()
	maps.DeleteFunc(r.notifications, func(topic Topic, notifications []Notification) bool {
		return topic.Group != "" && notifications[len(notifications)-1].Raised
	})
}
