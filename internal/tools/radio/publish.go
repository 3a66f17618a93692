package radio

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/textproto"
	"slices"

	"mcserver/xmlbody"
)

// A publication is a kind of state that a client sends by PUBLISH.
type publication uint8

const (
	authorising publication = iota
	affiliating
	aliasing
)

// forever is the Expires that TS 24.379 prescribes for all of them.
const forever = "4294967295"

func (p publication) event() string {
	if p == authorising {
		return "poc-settings"
	}
	return "presence"
}

// Authorise presents an access token for service authorisation (TS 24.379, 7.2.2).
func (r *Radio) Authorise(ctx context.Context, token string) (Answer, error) {
	return r.publish(ctx, authorising, xmlbody.Body{
		Info:     &xmlbody.Info{AccessToken: token, ClientID: r.opts.ClientID},
		Settings: &xmlbody.Settings{ClientID: r.opts.ClientID},
	})
}

// Affiliate replaces the device's affiliations (TS 24.379, 9.2.1.2). A server
// answers 200 even if it grants none of them: Affiliations has the outcome.
func (r *Radio) Affiliate(ctx context.Context, groups ...string) (Answer, error) {
	r.mu.Lock()
	r.groups = slices.Clone(groups)
	r.mu.Unlock()
	return r.publish(ctx, affiliating, r.presence(affiliating, groups))
}

// Activate replaces the device's functional aliases (TS 24.379, 9A.2.1.2).
// Aliases has the outcome.
func (r *Radio) Activate(ctx context.Context, aliases ...string) (Answer, error) {
	r.mu.Lock()
	r.aliases = slices.Clone(aliases)
	r.mu.Unlock()
	return r.publish(ctx, aliasing, r.presence(aliasing, aliases))
}

func (r *Radio) presence(p publication, uris []string) xmlbody.Body {
	tuple := xmlbody.Tuple{ClientID: r.opts.ClientID}
	for _, uri := range uris {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: uri})
	}
	return xmlbody.Body{
		Info:     &xmlbody.Info{RequestURI: r.opts.User},
		Presence: &xmlbody.Presence{Entity: r.opts.User, Aliases: p == aliasing, Tuples: []xmlbody.Tuple{tuple}, PID: rand.Text()},
	}
}

func (r *Radio) publish(ctx context.Context, p publication, body xmlbody.Body) (Answer, error) {
	s, err := r.activeSession()
	if err != nil {
		return Answer{}, err
	}
	response, err := r.do(ctx, "PUBLISH", textproto.MIMEHeader{"Event": {p.event()}, "Expires": {forever}}, body)
	answer, err := answerOf(response, err)
	if err == nil {
		s.mu.Lock()
		s.tags[p] = response.Header.Get("SIP-ETag")
		s.mu.Unlock()
	}
	return answer, err
}

// withdraw removes a publication by its tag, so that those of the user's other devices stay.
func (r *Radio) withdraw(ctx context.Context, s *session, p publication) error {
	s.mu.Lock()
	tag := s.tags[p]
	delete(s.tags, p)
	s.mu.Unlock()
	if tag == "" {
		return nil
	}
	header := textproto.MIMEHeader{"Event": {p.event()}, "Expires": {"0"}, "SIP-If-Match": {tag}}
	answer, err := answerOf(r.do(ctx, "PUBLISH", header, xmlbody.Body{}))
	if err != nil && answer.Status != 412 { // 412 means that the server no longer has it
		return fmt.Errorf("withdraw a publication: %w", err)
	}
	return nil
}

// Affiliations asks the server which groups the user is affiliated to (TS 24.379, 9.2.1.3).
func (r *Radio) Affiliations(ctx context.Context) ([]string, error) {
	return r.fetch(ctx, "", "affiliated")
}

// Aliases asks the server which functional aliases the user has active (TS 24.379, 9A.2.1.3).
func (r *Radio) Aliases(ctx context.Context) ([]string, error) {
	return r.fetch(ctx, "functional-alias-status-determination", "activated")
}

// fetch subscribes for one NOTIFY, and returns its entries that have the status.
func (r *Radio) fetch(ctx context.Context, requestType, status string) ([]string, error) {
	s, err := r.activeSession()
	if err != nil {
		return nil, err
	}
	s.fetching.Lock()
	defer s.fetching.Unlock()
	select {
	case <-s.notified: // came too late for an earlier fetch
	default:
	}
	header := textproto.MIMEHeader{"Event": {"presence"}, "Expires": {"0"}, "Accept": {"application/pidf+xml"}}
	body := xmlbody.Body{Info: &xmlbody.Info{RequestURI: r.opts.User, RequestType: requestType}}
	if _, err := answerOf(r.do(ctx, "SUBSCRIBE", header, body)); err != nil {
		return nil, err
	}
	select {
	case <-ctx.Done():
		return nil, fmt.Errorf("wait for the NOTIFY: %w", ctx.Err())
	case <-s.ctx.Done():
		return nil, ErrOff
	case document := <-s.notified:
		var uris []string
		for _, tuple := range document.Tuples {
			for _, entry := range tuple.Entries {
				if entry.Status == status {
					uris = append(uris, entry.URI)
				}
			}
		}
		slices.Sort(uris)
		return slices.Compact(uris), nil
	}
}
