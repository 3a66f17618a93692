// Package startup does what a real radio does before it sends any SIP: it fetches the UE
// initial configuration, signs its user in, and reads the service configuration and the
// user profile (TS 24.484, 4.2.2).
package startup

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"

	"github.com/google/uuid"

	"mcserver/internal/mc"
	"mcserver/internal/tools/radio"
)

// maxAnswer limits a page or a document.
const maxAnswer = 4 << 20

// Options are all that a radio knows when it is switched on.
type Options struct {
	URL                string // the server's clients.url
	Username, Password string
	Service            mc.Service
	TLS                *tls.Config // nil trusts the system's CAs
}

// A Result is what the radio has learnt.
type Result struct {
	Server     string // udp://, tcp:// or tls://, then host:port; empty if the documents name none
	PSI        string
	User       string // the MC service ID
	Groups     []string
	AlertGroup string // where an emergency alert goes; empty if the profile names none

	session *session
}

// Configure fills in a radio's user and token, and its server and PSI unless it has them.
func (r *Result) Configure(opts *radio.Options) {
	opts.User, opts.Server, opts.PSI = r.User, cmp.Or(opts.Server, r.Server), cmp.Or(opts.PSI, r.PSI)
	opts.Token, opts.RenewToken = r.session.accessToken(), r.session.renew
}

// Run signs in and reads the documents.
func Run(ctx context.Context, opts Options) (*Result, error) {
	base, err := url.Parse(strings.TrimSuffix(opts.URL, "/"))
	if err != nil || base.Host == "" || !slices.Contains([]string{"https", "http"}, base.Scheme) {
		return nil, fmt.Errorf("%q is not a URL that starts with https:// or http://", opts.URL)
	}
	web := newWeb(opts.TLS)
	initial, err := web.initialConfig(ctx, base.String(), uuid.New().URN())
	if err != nil {
		return nil, err
	}
	if initial.Authorization == "" || initial.Token == "" {
		return nil, errors.New("the UE initial configuration does not say where to sign in")
	}
	r := &Result{Server: chooseServer(initial.Extensions.Servers, base.Scheme == "https"), PSI: initial.psi(opts.Service)}
	if r.session, err = web.signIn(ctx, initial, opts); err != nil {
		return nil, fmt.Errorf("sign in: %w", err)
	}
	r.User = r.session.user
	if err := r.readDocuments(ctx, web, initial, opts.Service); err != nil {
		return nil, err
	}
	return r, nil
}

// chooseServer prefers TLS if the sign-in used it. Otherwise it prefers TCP, since a token makes a request large.
func chooseServer(servers []string, secure bool) string {
	order := []string{"tcp://", "udp://", "tls://"}
	if secure {
		order = []string{"tls://", "tcp://", "udp://"}
	}
	for _, transport := range order {
		for _, server := range servers {
			if strings.HasPrefix(server, transport) {
				return server
			}
		}
	}
	return ""
}

// web is the radio's HTTP client, and its browser.
type web struct{ *http.Client }

func newWeb(config *tls.Config) web {
	jar, _ := cookiejar.New(nil) // it has no error to return
	return web{&http.Client{
		Jar: jar,
		// A kept connection would need closing.
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: config, DisableKeepAlives: true},
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			switch {
			case strings.HasPrefix(next.URL.String(), redirectURI):
				return http.ErrUseLastResponse
			case len(via) > 10:
				return errors.New("too many redirects")
			}
			return nil
		},
	}}
}

// An answer is a response whose body has been read.
type answer struct {
	*http.Response
	body []byte
}

func (w web) do(ctx context.Context, method, address, body string, header http.Header) (answer, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	request.Header = header
	response, err := w.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	return answer{response, content}, err
}
