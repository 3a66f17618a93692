package xcap

import (
	"context"
	"net/url"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// Versions returns, by selector, the entity tag of each document that a user may read among
// the entries of an xcap-diff subscription (RFC 5875, 4.2). An entry is a document or a folder.
// It does not block.
func (l *Library) Versions(id mc.UserID, entries []string) map[string]string {
	e := l.current.Load()
	user, versions := e.Directory.User(id), map[string]string{}
	if !e.hasDocuments(user) {
		return versions
	}
	written := map[application]string{} // the user's own documents, each written once however often it is named
	for _, entry := range entries {
		for _, selector := range expand(e.relative(entry), user) {
			p, ok := parsePath(selector)
			if !ok || p.kind == groupList || p.kind == account {
				continue
			}
			if etag := e.version(p, user, written); etag != "" {
				versions[selector] = etag
			}
		}
	}
	return versions
}

// version returns a document's entity tag, or "" if the user cannot have it.
func (e *edition) version(p path, user *directory.User, written map[application]string) string {
	if p.kind == ueInitialConfig {
		ended, cancel := context.WithCancel(context.Background())
		cancel()
		d, _ := e.initialConfig(ended)
		return d.etag
	}
	isOwn := p.kind == userProfile || p.kind == ueConfig
	if etag, ok := written[p.application]; ok && isOwn && e.mayEnter(p, user) {
		return etag
	}
	d, err := e.read(p, user)
	if err == nil && isOwn {
		written[p.application] = d.etag
	}
	return d.etag
}

// relative takes the XCAP root off an entry that has it.
func (e *edition) relative(entry string) string {
	return strings.TrimPrefix(strings.TrimPrefix(strings.TrimPrefix(entry, e.URL), rootPath), "/")
}

// expand returns the selectors of a user's documents in a folder, or else the entry itself.
func expand(entry string, user *directory.User) []string {
	folder, isFolder := strings.CutSuffix(entry, "/")
	if !isFolder {
		return []string{entry}
	}
	auid, rest, _ := strings.Cut(folder, "/")
	app := applications[auid]
	isGlobal := app.kind == serviceConfig || app.kind == groupDocument
	switch {
	case rest == "" && isGlobal:
		rest = "global"
	case rest == "" || rest == "users":
		rest = "users/" + url.PathEscape(string(user.ID))
	}
	if rest == "global" && app.kind == groupDocument {
		rest = "global/byGroupID"
	}
	folder = auid + "/" + rest + "/"
	switch app.kind {
	case groupDocument:
		selectors := make([]string, len(user.Groups))
		for i, id := range user.Groups {
			selectors[i] = folder + url.PathEscape(string(id))
		}
		return selectors
	case userProfile:
		return []string{folder + app.service.String() + "-user-profile-1.xml"}
	case serviceConfig:
		return []string{folder + "service-config.xml"}
	}
	return []string{folder + rest[strings.LastIndexByte(rest, '/')+1:]} // a UE's document is named as its folder is
}
