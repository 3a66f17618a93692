// Package xcap serves the configuration and group documents to clients, read-only
// (RFC 4825, TS 24.484 and TS 24.481). It decides who may have which; package
// documents writes them.
package xcap

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/token"
	"mcserver/xmlbody/documents"
)

// rootPath is the XCAP root that clients are told of. "/" is one as well.
const rootPath = "/xcap-root"

var (
	errNotFound  = errors.New("there is no such document")
	errForbidden = errors.New("users may read only their own documents and those of their groups")
)

// Settings are what the documents are made from, and what a reload replaces.
type Settings struct {
	Directory *directory.Directory
	URL       string          // where clients reach the server
	SIP       []string        // and its SIP listeners, as transport://host:port, in the order UDP, TCP, TLS
	Tokens    *token.Verifier // nil if none can be verified
	// SignIn is where users sign in, if that is this server. Otherwise Tokens is asked.
	SignIn token.Endpoints
	// Generation, if this server is the issuer, fails for a verified token that has been revoked.
	Generation func(user *directory.User, accessToken string) (string, error)
}

// A Library has the documents. It is safe for concurrent use, once Reload has been called.
type Library struct{ current atomic.Pointer[edition] }

// An edition is the documents of one configuration.
type edition struct {
	Settings
	shared sync.Map // from a sharedKey to a func() document, for the documents that many users read
}

type sharedKey struct {
	kind      kind
	service   mc.Service
	group     mc.GroupID
	endpoints token.Endpoints
}

type document struct {
	body []byte
	etag string // without quotes. It is a hash, and so the same on every node and after a restart.
}

func newDocument(body []byte) document {
	sum := sha256.Sum256(body)
	return document{body, hex.EncodeToString(sum[:12])}
}

// Reload puts new settings in force.
func (l *Library) Reload(settings Settings) { l.current.Store(&edition{Settings: settings}) }

// Root returns the URL of the XCAP root.
func (l *Library) Root() string { return l.current.Load().URL + rootPath }

// once returns a shared document, which it writes the first time.
func (e *edition) once(key sharedKey, write func() []byte) document {
	get, ok := e.shared.Load(key)
	if !ok {
		get, _ = e.shared.LoadOrStore(key, sync.OnceValue(func() document { return newDocument(write()) }))
	}
	return get.(func() document)()
}

// hasDocuments reports whether a user is one of ours, and enabled in some service.
func (e *edition) hasDocuments(user *directory.User) bool {
	return user != nil && user.Profiles != [mc.NumServices]*directory.Profile{} && e.Directory.Partner(mc.Domain(user.ID)) == nil
}

// mayEnter reports whether a path is in the global tree or in the user's own. A UE
// configuration may also be in the tree of the UE, whose ID is anything but another user's.
func (e *edition) mayEnter(p path, user *directory.User) bool {
	if p.xui == "" {
		return true
	}
	owner := lookUp(e.Directory.FindUser, p.xui)
	return owner == user || (owner == nil && p.kind == ueConfig)
}

// read returns a document other than the UE initial configuration, if the user may have it.
// Whether another's document exists is not given away.
func (e *edition) read(p path, user *directory.User) (document, error) {
	dir := e.Directory
	if !e.hasDocuments(user) || !e.mayEnter(p, user) {
		return document{}, errForbidden
	}
	switch {
	case p.kind == groupDocument:
		group := lookUp(dir.FindGroup, p.group)
		if group == nil || !slices.Contains(user.Groups, group.ID) {
			return document{}, errForbidden
		}
		return e.group(group), nil
	case p.kind == groupList:
		return e.groupList(user), nil
	case p.kind == serviceConfig:
		return e.once(sharedKey{kind: serviceConfig, service: p.service}, func() []byte { return documents.ServiceConfig(dir, p.service) }), nil
	case user.Profiles[p.service] == nil:
		return document{}, errNotFound
	case p.kind == account:
		return e.account(user)
	case p.kind == ueConfig:
		return newDocument(documents.UEConfig(dir, user, p.service)), nil
	}
	return newDocument(documents.UserProfile(dir, user, p.service)), nil
}

func (e *edition) group(g *directory.Group) document {
	return e.once(sharedKey{kind: groupDocument, group: g.ID}, func() []byte { return documents.Group(e.Directory, g) })
}

// initialConfig returns the UE initial configuration. It may wait for an outside issuer until ctx ends.
func (e *edition) initialConfig(ctx context.Context) (document, error) {
	endpoints := e.SignIn
	if endpoints == (token.Endpoints{}) && e.Tokens != nil {
		var err error
		if endpoints, err = e.Tokens.Endpoints(ctx); err != nil {
			return document{}, err
		}
	}
	return e.once(sharedKey{kind: ueInitialConfig, endpoints: endpoints}, func() []byte {
		return documents.UEInitialConfig(e.Directory,
			documents.Servers{URL: e.URL, XCAPRoot: e.URL + rootPath, SIP: e.SIP,
				Authorization: endpoints.Authorization, Token: endpoints.Token})
	}), nil
}
