package radio

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"sync"
	"time"

	"mcserver/sip"
	"mcserver/xmlbody"
)

const (
	// checkInterval is how often a radio looks whether it must register again.
	checkInterval = 500 * time.Millisecond
	// maxRetryDelay is the longest wait after a registration that failed.
	maxRetryDelay = 15 * time.Second
	// maxPendingReports limits the location requests that await their report.
	maxPendingReports = 8
)

// A session lasts from switching on to switching off.
type session struct {
	client *sip.Client
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup

	locate   chan string            // the IDs of location requests
	notified chan *xmlbody.Presence // the documents of NOTIFYs
	fetching sync.Mutex             // deferred while one of those is awaited

	mu      sync.Mutex
	renewAt time.Time              // zero unless registered
	tags    map[publication]string // the SIP-ETag of each
}

func newSession(client *sip.Client) *session {
	s := &session{client: client, tags: map[publication]string{},
		locate: make(chan string, maxPendingReports), notified: make(chan *xmlbody.Presence, 1)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// stop ends the session's background work and waits for it.
func (s *session) stop() {
	s.cancel()
	s.tasks.Wait()
}

func (s *session) renewal() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.renewAt
}

func (r *Radio) logOn(ctx context.Context, s *session) error {
	if !r.opts.Unregistered {
		if err := r.register(ctx, s, r.opts.Lifetime); err != nil {
			return err
		}
	}
	if err := r.publishState(ctx); err != nil {
		return err
	}
	s.tasks.Go(func() { r.answerLocationRequests(s) })
	if !r.opts.Unregistered {
		s.tasks.Go(func() { r.stayRegistered(s) })
	}
	return nil
}

// publishState sends the radio's access token, affiliations, aliases and position.
func (r *Radio) publishState(ctx context.Context) error {
	r.mu.Lock()
	groups, aliases, position := r.groups, r.aliases, r.position
	r.mu.Unlock()
	if r.opts.Token != "" {
		if _, err := r.Authorise(ctx, r.token(ctx)); err != nil {
			return fmt.Errorf("show the access token: %w", err)
		}
	}
	if len(groups) > 0 {
		if _, err := r.Affiliate(ctx, groups...); err != nil {
			return fmt.Errorf("affiliate: %w", err)
		}
	}
	if len(aliases) > 0 {
		if _, err := r.Activate(ctx, aliases...); err != nil {
			return fmt.Errorf("activate aliases: %w", err)
		}
	}
	if position != nil {
		if _, err := r.report(ctx, ""); err != nil {
			return fmt.Errorf("report the position: %w", err)
		}
	}
	return nil
}

func (r *Radio) logOff(ctx context.Context, s *session) error {
	err := errors.Join(r.withdraw(ctx, s, aliasing), r.withdraw(ctx, s, affiliating))
	// A client without a password is authenticated only by its service
	// authorisation, so it must withdraw that last, after de-registering.
	if r.opts.Password != "" {
		err = errors.Join(err, r.withdraw(ctx, s, authorising))
	}
	if !s.renewal().IsZero() {
		err = errors.Join(err, r.register(ctx, s, 0))
	}
	return errors.Join(err, r.withdraw(ctx, s, authorising))
}

// register binds or refreshes this device's contact, or with no lifetime removes it.
func (r *Radio) register(ctx context.Context, s *session, lifetime time.Duration) error {
	var m sip.ClientMessage
	if r.opts.Token != "" && lifetime > 0 { // TS 24.379, 7.2.1
		info := xmlbody.Info{AccessToken: r.token(ctx), ClientID: r.opts.ClientID}
		m.ContentType, m.Body = xmlbody.Body{Service: r.opts.Service, Info: &info}.Marshal()
	}
	params := fmt.Sprintf(`;+sip.instance=%q;%s;%s`, "<"+r.opts.ClientID+">", r.serviceTag(), r.icsiTag())
	response, granted, err := s.client.Register(ctx, m, params, lifetime)
	if err == nil && response.Status == 423 && lifetime > 0 {
		least, _ := strconv.ParseUint(response.Header.Get("Min-Expires"), 10, 31) // without it, the refusal is repeated
		response, granted, err = s.client.Register(ctx, m, params, max(lifetime, time.Duration(least)*time.Second))
	}
	if _, err := answerOf(response, err); err != nil {
		return fmt.Errorf("register: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.renewAt = time.Time{}
	if lifetime > 0 {
		s.renewAt = time.Now().Add(granted / 2)
	}
	return nil
}

func (r *Radio) token(ctx context.Context) string {
	if r.opts.RenewToken != nil {
		return r.opts.RenewToken(ctx)
	}
	return r.opts.Token
}

func (r *Radio) serviceTag() string { return "+g.3gpp." + r.opts.Service.String() }

func (r *Radio) icsiTag() string {
	return `+g.3gpp.icsi-ref="` + url.QueryEscape(r.opts.Service.ICSI()) + `"`
}

// stayRegistered refreshes the registration, and renews it when the connection
// is lost. After an outage the server may have lost the published state too, so that is sent again.
func (r *Radio) stayRegistered(s *session) {
	delay, lost := checkInterval, false
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-time.After(delay):
		}
		outage := lost || s.client.Disconnected()
		due := outage || !time.Now().Before(s.renewal())
		if _, err := r.activeSession(); err != nil || !due {
			continue
		}
		err := r.register(s.ctx, s, r.opts.Lifetime)
		if err == nil && outage {
			err = r.publishState(s.ctx)
		}
		switch {
		case s.ctx.Err() != nil:
			return
		case err == nil:
			if outage {
				r.inbox.put(Event{Kind: Reconnected, At: time.Now()})
			}
			delay, lost = checkInterval, false
		default:
			if !lost {
				r.inbox.put(Event{Kind: Disconnected, At: time.Now(), Problem: err.Error()})
			}
			delay, lost = min(2*delay, maxRetryDelay), true
		}
	}
}
