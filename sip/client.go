package sip

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"strconv"
	"strings"
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

// ClientOptions says who a Client is and whom it talks to.
type ClientOptions struct {
	Server string // udp://, tcp:// or tls://, then host and an optional port
	// Local is the ip or ip:port to use. The default is a free port on the
	// address that leads to the server.
	Local    string
	Identity string // the public identity, a sip URI
	// Username and Password answer digest challenges. Without a password, a
	// challenge is the final response.
	Username, Password string
	TLS                *tls.Config // nil trusts the system's CAs
	// Receive is given each new request but ACK, in order of arrival. It must
	// not block, and may call answer later, from any goroutine, or never.
	Receive func(request ClientMessage, answer func(status int, reason string))
	// Trace, which may be nil, sees every message on the wire. It must not keep it.
	Trace func(sent bool, message []byte)
}

// A ClientMessage is a request or a response, as a Client's user sees it.
type ClientMessage struct {
	Method, Target string // of a request
	Status         int    // of a response
	Reason         string
	// Header has, in a message to send, what the Client does not add itself.
	Header      textproto.MIMEHeader
	ContentType string
	Body        []byte
}

// A Client is a user agent that sends all its requests to one server, outside
// dialogs. Its methods may be called from any goroutine.
type Client struct {
	opts     ClientOptions
	stack    *stack.Stack
	identity sipgo.Uri
	contact  sipgo.Uri
	callID   string // of every REGISTER, which is how a registrar knows a refresh

	mu           sync.Mutex
	hop          mc.Hop
	registered   string   // the flow that the last accepted REGISTER took
	serviceRoute []string // from its response, for the other requests (RFC 3608)
	sequence     uint32
	challenges   map[string]*clientChallenge // by the header that answers each
}

// A clientChallenge is answered with a rising count until the server replaces it.
type clientChallenge struct {
	*digest.Challenge
	count int
}

// NewClient opens the client's socket. It sends nothing.
func NewClient(opts ClientOptions) (*Client, error) {
	c := &Client{opts: opts, callID: rand.Text(), challenges: map[string]*clientChallenge{}}
	if err := sipgo.ParseUri(opts.Identity, &c.identity); err != nil || c.identity.User == "" {
		return nil, fmt.Errorf("the identity %q must be of the form sip:user@domain", opts.Identity)
	}
	local, err := c.findServer()
	if err != nil {
		return nil, err
	}
	options := stack.Options{
		Listen: []stack.Listen{{Transport: c.hop.Transport, Addr: local.String()}},
		TLS:    func() *tls.Config { return opts.TLS },
		Handle: c.receive,
	}
	if opts.Trace != nil {
		options.Tap = func(out bool, _ stack.Flow, data []byte) { opts.Trace(out, data) }
	}
	if c.stack, err = stack.New(options); err != nil {
		return nil, err
	}
	_, hostport := c.stack.SentBy(c.hop)
	if err := sipgo.ParseUri("sip:"+c.identity.User+"@"+hostport+";transport="+c.hop.Transport, &c.contact); err != nil {
		c.stack.Close()
		return nil, fmt.Errorf("make a contact at %s: %w", hostport, err)
	}
	c.stack.Serve()
	return c, nil
}

// findServer sets the hop, and returns the address to use towards it.
func (c *Client) findServer() (netip.AddrPort, error) {
	transport, addr, _ := strings.Cut(c.opts.Server, "://")
	port := map[string]string{"udp": "5060", "tcp": "5060", "tls": "5061"}[transport]
	if port == "" || addr == "" {
		return netip.AddrPort{}, fmt.Errorf("the server %q must be udp://, tcp:// or tls:// and then host:port", c.opts.Server)
	}
	if _, _, err := net.SplitHostPort(addr); err != nil {
		addr = net.JoinHostPort(strings.Trim(addr, "[]"), port)
	}
	c.hop = mc.Hop{Transport: transport, Addr: addr}

	if ip, err := netip.ParseAddr(c.opts.Local); err == nil {
		return netip.AddrPortFrom(ip, 0), nil
	}
	if c.opts.Local != "" {
		local, err := netip.ParseAddrPort(c.opts.Local)
		if err != nil {
			return local, fmt.Errorf("the local address %q must be ip or ip:port", c.opts.Local)
		}
		return local, nil
	}
	probe, err := net.Dial("udp", addr) // consults the routing table, and sends nothing
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("find the server %s: %w", c.opts.Server, err)
	}
	defer probe.Close()
	return netip.AddrPortFrom(probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), 0), nil
}

// Close ends the requests under way and closes the sockets. It does not unregister.
func (c *Client) Close() { c.stack.Close() }

// Do sends a request, answers the challenges to it, and returns the final
// response. A connection that has been lost is opened again.
func (c *Client) Do(ctx context.Context, m ClientMessage) (ClientMessage, error) {
	var target sipgo.Uri
	if err := sipgo.ParseUri(m.Target, &target); err != nil {
		return ClientMessage{}, fmt.Errorf("%q is not a SIP URI", m.Target)
	}
	req := c.newRequest(m, target, target, rand.Text())
	c.mu.Lock()
	for _, route := range c.serviceRoute {
		req.AppendHeader(sipgo.NewHeader("Route", route))
	}
	c.mu.Unlock()
	if m.Method != "MESSAGE" { // which must not have one (RFC 3428, 4)
		req.AppendHeader(&sipgo.ContactHeader{Address: c.contact})
	}
	result, err := c.exchange(ctx, req)
	if err != nil {
		return ClientMessage{}, err
	}
	return c.response(result.Response), nil
}

// Register binds the client's contact, with the given header parameters, or
// with no lifetime removes that one binding. m may hold headers and a body. It
// returns the response and the lifetime granted.
func (c *Client) Register(ctx context.Context, m ClientMessage, params string, lifetime time.Duration) (ClientMessage, time.Duration, error) {
	m.Method = "REGISTER"
	req := c.newRequest(m, sipgo.Uri{Scheme: "sip", Host: c.identity.Host}, c.identity, c.callID)
	req.AppendHeader(sipgo.NewHeader("Contact", "<"+c.contact.String()+">"+params))
	req.AppendHeader(sipgo.NewHeader("Expires", strconv.Itoa(int(lifetime.Seconds()))))
	result, err := c.exchange(ctx, req)
	if err != nil {
		return ClientMessage{}, 0, err
	}
	if result.Response.IsSuccess() {
		c.mu.Lock()
		c.registered = result.Flow.Remote.String()
		c.serviceRoute = nil
		if lifetime > 0 {
			c.serviceRoute = stack.List(result.Response, "Service-Route")
		}
		c.mu.Unlock()
	}
	return c.response(result.Response), cmp.Or(c.granted(result.Response), lifetime), nil
}

// granted returns the lifetime that a registrar gave our contact, or 0 if it does not say.
func (c *Client) granted(resp *sipgo.Response) time.Duration {
	texts := stack.Values(resp, "Expires")
	for _, h := range resp.GetHeaders("Contact") {
		if contact, ok := h.(*sipgo.ContactHeader); ok && contact.Address.HostPort() == c.contact.HostPort() {
			if text, ok := contact.Params.Get("expires"); ok {
				texts = []string{text}
			}
		}
	}
	for _, text := range texts {
		if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
			return time.Duration(seconds) * time.Second
		}
	}
	return 0
}

// Disconnected reports whether the connection that the client registered on has
// closed, so that the server may be unable to reach it. On UDP it never has.
func (c *Client) Disconnected() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hop.Transport != "udp" && !c.stack.Connected(mc.Hop{Transport: c.hop.Transport, Flow: c.registered}) {
		c.registered = "" // a later connection to the same address is not the one that registered
		return true
	}
	return false
}

func (c *Client) newRequest(m ClientMessage, target, to sipgo.Uri, callID string) *sipgo.Request {
	req := sipgo.NewRequest(sipgo.RequestMethod(m.Method), target)
	req.AppendHeader(sipgo.NewHeader("From", "<"+c.identity.String()+">;tag="+rand.Text()[:12]))
	req.AppendHeader(sipgo.NewHeader("To", "<"+to.String()+">"))
	req.AppendHeader(sipgo.NewHeader("Call-ID", callID))
	req.AppendHeader(&sipgo.CSeqHeader{MethodName: req.Method})
	for name, values := range m.Header {
		for _, value := range values {
			req.AppendHeader(sipgo.NewHeader(name, value))
		}
	}
	if len(m.Body) > 0 {
		req.AppendHeader(sipgo.NewHeader("Content-Type", m.ContentType))
		req.SetBody(m.Body)
	}
	return req
}

// exchange sends req until it is not challenged, or the password has been refused.
func (c *Client) exchange(ctx context.Context, req *sipgo.Request) (stack.Result, error) {
	const maxAttempts = 5 // enough for a proxy and a server that each find a nonce stale
	answered := map[int]bool{}
	for attempt := 1; ; attempt++ {
		c.Disconnected() // record a lost connection now, since this request opens a new one
		done := make(chan stack.Result, 1)
		if err := c.send(req, func(r stack.Result) { done <- r }); err != nil {
			return stack.Result{}, err
		}
		var result stack.Result
		select {
		case result = <-done:
		case <-ctx.Done():
			result.Err = context.Cause(ctx)
		}
		if errors.Is(result.Err, context.DeadlineExceeded) {
			return result, fmt.Errorf("no answer from %s: %w", c.opts.Server, result.Err)
		}
		if result.Err != nil {
			return result, fmt.Errorf("%s to %s: %w", req.Method, c.opts.Server, result.Err)
		}
		challenge := c.learnChallenge(result.Response)
		if challenge == nil || attempt == maxAttempts {
			return result, nil
		}
		passwordRefused := answered[result.Status] && !challenge.Stale
		if passwordRefused {
			return result, nil
		}
		answered[result.Status] = true
	}
}

// send numbers and signs req. It queues it under the lock, so that nonce counts leave in order.
func (c *Client) send(req *sipgo.Request, done func(stack.Result)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sequence++
	req.CSeq().SeqNo = c.sequence
	for name, challenge := range c.challenges {
		challenge.count++
		credentials, err := digest.Digest(challenge.Challenge, digest.Options{
			Method: string(req.Method), URI: req.Recipient.String(), Count: challenge.count,
			Username: c.opts.Username, Password: c.opts.Password,
		})
		if err != nil {
			return fmt.Errorf("answer the challenge: %w", err)
		}
		req.RemoveHeader(name)
		req.AppendHeader(sipgo.NewHeader(name, credentials.String()))
	}
	c.stack.Do(c.hop, req, done)
	return nil
}

// learnChallenge keeps and returns the first challenge that can be answered (RFC 8760, 2.4), if any.
func (c *Client) learnChallenge(resp *sipgo.Response) *digest.Challenge {
	asks, answers := "WWW-Authenticate", "Authorization"
	switch {
	case c.opts.Password == "":
		return nil
	case resp.StatusCode == sipgo.StatusProxyAuthRequired:
		asks, answers = "Proxy-Authenticate", "Proxy-Authorization"
	case resp.StatusCode != sipgo.StatusUnauthorized:
		return nil
	}
	for _, value := range stack.Values(resp, asks) {
		challenge, err := digest.ParseChallenge(value)
		if err != nil || !canAnswer(challenge) {
			continue
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		if old := c.challenges[answers]; old != nil && old.Nonce == challenge.Nonce {
			old.Challenge = challenge // a count must not be used twice
		} else {
			c.challenges[answers] = &clientChallenge{Challenge: challenge}
		}
		return challenge
	}
	return nil
}

// canAnswer reports whether a challenge's algorithm and quality of protection are supported.
func canAnswer(challenge *digest.Challenge) bool {
	supportedQOP := len(challenge.QOP) == 0 || challenge.SupportsQOP("auth")
	return digest.CanDigest(challenge) && supportedQOP
}

func (c *Client) receive(in *stack.Incoming) {
	if in.IsAck() {
		return
	}
	m := c.message(in.Request, in.Headers())
	m.Method, m.Target = string(in.Method), in.Recipient.String()
	c.opts.Receive(m, func(status int, reason string) { in.Respond(status, reason, nil, "", nil) })
}

func (c *Client) response(resp *sipgo.Response) ClientMessage {
	m := c.message(resp, resp.Headers())
	m.Status, m.Reason = resp.StatusCode, resp.Reason
	return m
}

func (*Client) message(from sipgo.Message, headers []sipgo.Header) ClientMessage {
	m := ClientMessage{Header: textproto.MIMEHeader{}, Body: from.Body()}
	for _, h := range headers {
		m.Header.Add(h.Name(), h.Value())
	}
	m.Header["Warning"] = stack.List(from, "Warning")
	if types := stack.Values(from, "Content-Type"); len(types) > 0 {
		m.ContentType = types[0]
	}
	return m
}
