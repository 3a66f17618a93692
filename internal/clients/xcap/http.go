package xcap

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/token"
)

// issuerTimeout is how long a request waits for an outside issuer.
const issuerTimeout = 4 * time.Second

var errNoToken = errors.New("a bearer token is needed")

// Route gives handle the patterns of an [http.ServeMux] at which the documents are served.
func (l *Library) Route(handle func(pattern string, handler http.Handler)) {
	handle("/"+accountSelector, l)
	for auid := range applications {
		handle("/"+auid+"/", l)
		handle(rootPath+"/"+auid+"/", l)
	}
}

func (l *Library) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p, ok := parsePath(strings.TrimPrefix(strings.TrimPrefix(r.URL.EscapedPath(), rootPath), "/"))
	if !ok {
		refuse(w, errNotFound)
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the documents are read-only", http.StatusMethodNotAllowed)
		return
	}
	d, err := l.current.Load().fetch(r, p)
	if err != nil {
		refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", p.contentType)
	w.Header().Set("Cache-Control", "private, no-cache")
	w.Header().Set("ETag", `"`+d.etag+`"`)
	if r.Header.Get("If-None-Match") == d.etag { // as an xcap-diff gives it, without quotes
		w.WriteHeader(http.StatusNotModified)
		return
	}
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(d.body))
}

func (e *edition) fetch(r *http.Request, p path) (document, error) {
	ctx, cancel := context.WithTimeout(r.Context(), issuerTimeout)
	defer cancel()
	if p.kind == ueInitialConfig { // it says where to get a token, and so needs none
		return e.initialConfig(ctx)
	}
	users, err := e.authenticate(ctx, r.Header.Get("Authorization"))
	if err != nil {
		return document{}, err
	}
	// A person may have another ID in each service. The document's own service goes first.
	for _, user := range append([]*directory.User{users[p.service]}, users...) {
		d, err := e.read(p, user)
		if !errors.Is(err, errForbidden) {
			return d, err
		}
	}
	return document{}, errForbidden
}

// authenticate returns the user whom a bearer token names in each service, or nil.
func (e *edition) authenticate(ctx context.Context, authorization string) ([]*directory.User, error) {
	scheme, raw, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, errNoToken
	}
	if e.Tokens == nil {
		return nil, errors.New("this server has no issuer or key file to verify tokens with")
	}
	ids, err := e.Tokens.VerifyForDocuments(ctx, raw)
	if errors.Is(err, token.ErrUnavailable) {
		return nil, token.ErrUnavailable
	}
	if err != nil {
		return nil, err
	}
	users := make([]*directory.User, len(ids))
	for s, id := range ids {
		users[s] = e.Directory.FindUser(id)
	}
	return users, e.checkRevocation(users, raw)
}

func (e *edition) checkRevocation(users []*directory.User, accessToken string) error {
	first := cmp.Or(users...) // this server's own tokens name the same user in each service
	if e.Generation == nil || first == nil {
		return nil
	}
	_, err := e.Generation(first, accessToken)
	return err
}

// refuse answers as RFC 6750, 3 says. An error that it does not know is the fault of a token.
func refuse(w http.ResponseWriter, err error) {
	status := http.StatusUnauthorized
	switch {
	case errors.Is(err, errNotFound):
		status = http.StatusNotFound
	case errors.Is(err, errForbidden):
		status = http.StatusForbidden
	case errors.Is(err, token.ErrUnavailable):
		status = http.StatusServiceUnavailable
		w.Header().Set("Retry-After", "5")
	case errors.Is(err, errNoToken):
		w.Header().Set("WWW-Authenticate", `Bearer realm="mcserver"`)
	default:
		w.Header().Set("WWW-Authenticate", `Bearer realm="mcserver", error="invalid_token"`)
	}
	http.Error(w, err.Error(), status)
}
