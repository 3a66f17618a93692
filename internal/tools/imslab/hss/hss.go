// Package hss is the least HSS that Kamailio's S-CSCF accepts: Cx over TCP
// (TS 29.229), with digest credentials and user data. It keeps no registration state.
package hss

import (
	"crypto/md5"
	_ "embed" // for the dictionary
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

const (
	vendor3GPP    = 10415
	applicationCx = 16777216

	commandServerAssignment = 301
	commandMultimediaAuth   = 303

	// AVPs of RFC 4590.
	avpDigestRealm = 104
	avpDigestQoP   = 110
	avpDigestHA1   = 121

	// AVPs of TS 29.229, 6.3.
	avpPublicIdentity        = 601
	avpUserData              = 606
	avpNumberAuthItems       = 607
	avpAuthenticationScheme  = 608
	avpAuthDataItem          = 612
	avpSIPDigestAuthenticate = 635

	// Values of Server-Assignment-Type. Those above unregisteredUser are de-registrations and failures.
	reRegistration   = 2
	unregisteredUser = 3

	noStateMaintained = 1
	errorUserUnknown  = 5001
)

// reRegistrationDelay stands for a real HSS's latency. The S-CSCF has by then sent its
// third-party REGISTER, and stores the new contact only when it has the answer.
const reRegistrationDelay = 20 * time.Millisecond

//go:embed dictionary.xml
var dictionary string

var loadDictionary = sync.OnceValue(func() error { return dict.Default.Load(strings.NewReader(dictionary)) })

// An HSS answers for the subscribers of one realm, under the name hss.<realm>.
type HSS struct {
	Realm       string
	Subscribers []Subscriber
	Criteria    []FilterCriterion
	Log         *slog.Logger
	// Connected is called whenever an S-CSCF is ready to send Cx requests.
	Connected func()
}

// Serve answers connections until the listener is closed.
func (h *HSS) Serve(listener net.Listener) error {
	if err := loadDictionary(); err != nil {
		return fmt.Errorf("load the Cx dictionary: %w", err)
	}
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		go func() {
			defer conn.Close()
			if err := h.serve(conn); !errors.Is(err, io.EOF) {
				h.Log.Error("the Diameter connection failed", "error", err)
			}
		}()
	}
}

func (h *HSS) serve(conn net.Conn) error {
	for {
		m, err := diam.ReadMessage(conn, dict.Default)
		if err != nil {
			return err
		}
		if m.Header.CommandFlags&diam.RequestFlag == 0 {
			h.Connected() // the only request that the HSS sends is the watchdog below
			continue
		}
		var replies []*diam.Message
		switch m.Header.CommandCode {
		case diam.CapabilitiesExchange:
			// A peer answers a watchdog only once it counts the connection as open.
			watchdog := diam.NewRequest(diam.DeviceWatchdog, 0, dict.Default)
			replies = append(replies, h.capabilities(m, conn.LocalAddr()), h.from(watchdog))
		case commandMultimediaAuth, commandServerAssignment:
			answer, err := h.answerCx(m)
			if err != nil {
				return err
			}
			replies = append(replies, answer)
		default: // a watchdog or a disconnection
			replies = append(replies, h.from(m.Answer(diam.Success)))
		}
		for _, reply := range replies {
			if _, err := reply.WriteTo(conn); err != nil {
				return err
			}
		}
	}
}

func (h *HSS) capabilities(request *diam.Message, local net.Addr) *diam.Message {
	return h.from(request.Answer(diam.Success),
		base(avp.HostIPAddress, datatype.Address(local.(*net.TCPAddr).IP)),
		base(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
		base(avp.ProductName, datatype.UTF8String("mcserver IMS lab")),
		base(avp.SupportedVendorID, datatype.Unsigned32(vendor3GPP)),
		cxApplication())
}

// answerCx answers a Multimedia-Auth or Server-Assignment request.
func (h *HSS) answerCx(m *diam.Message) (*diam.Message, error) {
	var request struct {
		Session    string `avp:"Session-Id"`
		Identity   string `avp:"Public-Identity"`
		Assignment uint32 `avp:"Server-Assignment-Type"`
	}
	if err := m.Unmarshal(&request); err != nil {
		return nil, err
	}
	answer := m.Answer(0)
	answer.AddAVP(base(avp.SessionID, datatype.UTF8String(request.Session)))
	h.from(answer, cxApplication(), base(avp.AuthSessionState, datatype.Enumerated(noStateMaintained)))

	i := slices.IndexFunc(h.Subscribers, func(s Subscriber) bool { return s.owns(request.Identity) })
	if i < 0 {
		h.Log.Warn("no subscriber has this identity", "identity", request.Identity)
		answer.AddAVP(base(avp.ExperimentalResult, group(
			base(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
			base(avp.ExperimentalResultCode, datatype.Unsigned32(errorUserUnknown)))))
		return answer, nil
	}
	subscriber := h.Subscribers[i]
	answer.AddAVP(base(avp.ResultCode, datatype.Unsigned32(diam.Success)))
	answer.AddAVP(base(avp.UserName, datatype.UTF8String(subscriber.Private)))

	if m.Header.CommandCode == commandMultimediaAuth {
		h.Log.Info("authentication", "identity", request.Identity)
		answer.AddAVP(cx(avpPublicIdentity, datatype.UTF8String(request.Identity)))
		answer.AddAVP(cx(avpNumberAuthItems, datatype.Unsigned32(1)))
		answer.AddAVP(h.credentials(subscriber))
		return answer, nil
	}
	h.Log.Info("server assignment", "identity", request.Identity, "type", request.Assignment)
	if request.Assignment == reRegistration {
		time.Sleep(reRegistrationDelay)
	}
	if request.Assignment <= unregisteredUser {
		data, err := subscriber.userData(h.Criteria)
		if err != nil {
			return nil, err
		}
		answer.AddAVP(cx(avpUserData, datatype.OctetString(data)))
	}
	return answer, nil
}

func (h *HSS) credentials(s Subscriber) *diam.AVP {
	ha1 := md5.Sum([]byte(s.Private + ":" + h.Realm + ":" + s.Password))
	return cx(avpAuthDataItem, group(
		cx(avpAuthenticationScheme, datatype.UTF8String("SIP Digest")),
		cx(avpSIPDigestAuthenticate, group(
			base(avpDigestRealm, datatype.UTF8String(h.Realm)),
			base(avpDigestQoP, datatype.UTF8String("auth")),
			base(avpDigestHA1, datatype.UTF8String(fmt.Sprintf("%x", ha1)))))))
}

// from adds the HSS's origin to a message, and then more AVPs.
func (h *HSS) from(m *diam.Message, more ...*diam.AVP) *diam.Message {
	m.AddAVP(base(avp.OriginHost, datatype.DiameterIdentity("hss."+h.Realm)))
	m.AddAVP(base(avp.OriginRealm, datatype.DiameterIdentity(h.Realm)))
	for _, a := range more {
		m.AddAVP(a)
	}
	return m
}

func cxApplication() *diam.AVP {
	return base(avp.VendorSpecificApplicationID, group(
		base(avp.VendorID, datatype.Unsigned32(vendor3GPP)),
		base(avp.AuthApplicationID, datatype.Unsigned32(applicationCx))))
}

func base(code uint32, data datatype.Type) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, data) }

func cx(code uint32, data datatype.Type) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit|avp.Vbit, vendor3GPP, data)
}

func group(members ...*diam.AVP) *diam.GroupedAVP { return &diam.GroupedAVP{AVP: members} }
