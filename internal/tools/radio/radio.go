// Package radio is an MCPTT, MCVideo or MCData client without media: it raises,
// cancels and receives emergency alerts, on any server that speaks TS 24.379.
//
//	r, err := radio.Start(ctx, radio.Options{Server: "udp://127.0.0.1:5060", User: "sip:bob@example.org"})
//	…
//	defer r.Close(ctx)
//	event, err := r.Next(ctx)
//
// A method that sends a request returns the server's Answer. Its error is a
// *RefusedError if that is not a 2xx, and says why if there is no answer.
package radio

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/google/uuid"

	"mcserver/internal/mc"
	"mcserver/sip"
)

// Options describes a radio. Only Server and User are needed.
type Options struct {
	Server string // udp://, tcp:// or tls://, then host:port
	Local  string // the ip or ip:port to use; by default a free port
	TLS    *tls.Config

	User     string // the MC service ID
	Identity string // the public identity; by default User
	Username string // for digest; by default the user part of Identity
	Password string
	Token    string // an access token for service authorisation
	ClientID string // names the device; by default a new urn:uuid
	// RenewToken, if set, gives the token to present in place of Token, each time that one is.
	RenewToken func(context.Context) string

	Service mc.Service
	PSI     string // the server's public service identity; by default sip:<service>@<User's domain>

	Groups   []string     // to affiliate to
	Aliases  []string     // functional aliases to activate; requests carry the first
	Position *mc.Position // where the radio starts

	// Unregistered leaves out the REGISTER, for a radio that only sends or has a fixed contact.
	Unregistered bool
	// Lifetime is the length of registration to ask for. The default is five minutes.
	Lifetime time.Duration
	// Trace, if set, sees every SIP message. It must not keep it.
	Trace func(sent bool, message []byte)
}

// The reasons for which a radio does not send.
var (
	ErrOff  = errors.New("the radio is switched off")
	ErrDeaf = errors.New("the radio has no coverage")
)

// A Radio is one device of one user in one service. Its methods may be called
// from any goroutine.
type Radio struct {
	opts  Options
	inbox inbox
	power sync.Mutex // deferred while switching on or off

	mu       sync.Mutex
	session  *session // nil while off
	groups   []string
	aliases  []string
	position *mc.Position
	deaf     bool
	deferred []deferredRequest
	alerts   []Alert
}

// New returns a radio that is switched off.
func New(opts Options) (*Radio, error) {
	user, err := mc.Normalize(opts.User)
	if err != nil {
		return nil, fmt.Errorf("user %q: %w", opts.User, err)
	}
	if opts.Position != nil {
		if err := opts.Position.Check(); err != nil {
			return nil, err
		}
	}
	opts.User = user
	opts.Identity = cmp.Or(opts.Identity, user)
	opts.Username = cmp.Or(opts.Username, mc.UserPart(opts.Identity))
	opts.ClientID = cmp.Or(opts.ClientID, uuid.New().URN())
	opts.PSI = cmp.Or(opts.PSI, "sip:"+opts.Service.String()+"@"+mc.Domain(user))
	opts.Lifetime = cmp.Or(opts.Lifetime, 5*time.Minute)
	return &Radio{opts: opts, groups: opts.Groups, aliases: opts.Aliases, position: opts.Position}, nil
}

// Start returns a radio that is switched on. The caller must Close it or switch it off.
func Start(ctx context.Context, opts Options) (*Radio, error) {
	r, err := New(opts)
	if err != nil {
		return nil, err
	}
	if err := r.SwitchOn(ctx); err != nil {
		return nil, err
	}
	return r, nil
}

// User returns the radio's MC service ID.
func (r *Radio) User() string { return r.opts.User }

// SwitchOn starts the radio with no active alerts: it registers, presents its token,
// affiliates, activates its aliases and reports its position. From then on it
// keeps itself registered. If a step fails, the earlier ones are undone.
func (r *Radio) SwitchOn(ctx context.Context) error {
	r.power.Lock()
	defer r.power.Unlock()
	r.endSession()
	client, err := sip.NewClient(sip.ClientOptions{
		Server: r.opts.Server, Local: r.opts.Local, TLS: r.opts.TLS,
		Identity: r.opts.Identity, Username: r.opts.Username, Password: r.opts.Password,
		Receive: r.receive, Trace: r.opts.Trace,
	})
	if err != nil {
		return err
	}
	s := newSession(client)
	r.mu.Lock()
	r.session = s
	r.mu.Unlock()
	if err := r.logOn(ctx, s); err != nil {
		_ = r.logOff(ctx, s) // the first error is the one that matters
		r.endSession()
		return err
	}
	return nil
}

// SwitchOff stops the radio without de-registering, as a flat battery does.
func (r *Radio) SwitchOff() {
	r.power.Lock()
	defer r.power.Unlock()
	r.endSession()
}

// Close withdraws what this device has published, removes its own registration
// and switches off. The user's alerts and other devices are left as they are.
// The radio is off afterwards even if there is an error.
func (r *Radio) Close(ctx context.Context) error {
	r.power.Lock()
	defer r.power.Unlock()
	defer r.endSession()
	s, err := r.activeSession()
	if errors.Is(err, ErrOff) {
		return nil
	}
	if err != nil {
		return err
	}
	s.stop()
	return r.logOff(ctx, s)
}

func (r *Radio) endSession() {
	r.mu.Lock()
	s := r.session
	r.session, r.deaf, r.deferred, r.alerts = nil, false, nil, nil
	r.mu.Unlock()
	if s != nil {
		s.stop()
		s.client.Close()
	}
}

// activeSession returns the session, if the radio can send.
func (r *Radio) activeSession() (*session, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.session == nil:
		return nil, ErrOff
	case r.deaf:
		return nil, ErrDeaf
	}
	return r.session, nil
}
