package xcap

import (
	"net/url"
	"slices"
	"strings"

	"mcserver/internal/mc"
)

// A kind is a kind of document.
type kind uint8

const (
	ueInitialConfig kind = iota
	ueConfig
	userProfile
	serviceConfig
	groupDocument
	groupList // not XCAP: the JSON list of a user's groups that cims asks for
	account   // nor is this: its SIP account
)

// An application is an XCAP application usage (RFC 4825, 4).
type application struct {
	kind        kind
	service     mc.Service
	contentType string
}

const groupsAUID = "org.openmobilealliance.groups"

// applications is keyed by AUID.
var applications = func() map[string]application {
	all := map[string]application{groupsAUID: {kind: groupDocument, contentType: "application/vnd.oma.poc.groups+xml"}}
	add := func(k kind, s mc.Service, name string) {
		all["org.3gpp."+s.String()+"."+name] = application{k, s, "application/vnd.3gpp." + s.String() + "-" + name + "+xml"}
	}
	add(ueInitialConfig, mc.MCPTT, "ue-init-config")
	for _, s := range mc.Services {
		add(ueConfig, s, "ue-config")
		add(userProfile, s, "user-profile")
		add(serviceConfig, s, "service-config")
	}
	return all
}()

// A path is a document selector, taken apart. Its IDs are as the client wrote them.
type path struct {
	application
	xui   string // in the users tree: whose it is
	group string
}

// parsePath reads a selector under the XCAP root, and reports whether it has the form of a document's.
func parsePath(selector string) (path, bool) {
	if selector == accountSelector {
		return path{application: application{account, mc.MCPTT, "application/json"}}, true
	}
	auid, rest, _ := strings.Cut(selector, "/")
	app, known := applications[auid]
	if !known || strings.Contains(rest, "/~~") { // parts of documents are not served
		return path{}, false
	}
	p := path{application: app}
	tree, rest, _ := strings.Cut(rest, "/")
	switch {
	case tree == "global" && p.kind == groupDocument:
		var index string
		index, p.group, _ = strings.Cut(rest, "/")
		return p, slices.Contains([]string{"byGroupID", "byGroup"}, index) && p.group != ""
	case tree == "global":
		return p, p.kind == serviceConfig && p.isNamed(rest, "service-config")
	case tree != "users":
		return p, false
	}
	var name string
	p.xui, name = cutXUI(rest)
	switch {
	case p.xui == "":
		return p, false
	case p.kind == groupDocument && name == "":
		p.kind, p.contentType = groupList, "application/json"
		return p, true
	case p.kind == groupDocument:
		p.group = name
		return p, true
	case p.kind == userProfile:
		return p, p.isNamed(name, "user-profile") || p.isNamed(name, "user-profile-1")
	case p.kind == serviceConfig:
		return p, p.isNamed(name, "service-config")
	}
	return p, name != "" && !strings.Contains(name, "/") // the name of a UE's document is the UE's ID, which may be any
}

// cutXUI splits what follows "users/". A raw SIP URI may have a slash before its @.
func cutXUI(rest string) (xui, name string) {
	start := 0
	first, _, _ := strings.Cut(rest, "/")
	hasHost := strings.Contains(first, "@") || strings.Contains(first, "%40")
	if strings.HasPrefix(first, "sip:") && !hasHost {
		start = max(0, strings.IndexByte(rest, '@'))
	}
	end, name, _ := strings.Cut(rest[start:], "/")
	return rest[:start] + end, name
}

// isNamed allows the service's name before a document's, and ".xml" after it.
func (a application) isNamed(name, stem string) bool {
	return strings.TrimSuffix(strings.TrimPrefix(name, a.service.String()+"-"), ".xml") == stem
}

// lookUp finds an ID that is raw or percent-encoded. The two cannot be told apart, since a URI has escapes of its own.
func lookUp[T any](find func(string) *T, id string) *T {
	if found := find(id); found != nil {
		return found
	}
	decoded, err := url.PathUnescape(id)
	if err != nil {
		return nil
	}
	return find(decoded)
}
