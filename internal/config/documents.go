package config

import (
	"cmp"
	"errors"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody/provision"
)

// A document is a parsed 3GPP document and the file that it came from.
type document[T any] struct {
	file   string
	body   *T
	source directory.Source
}

type (
	profileDocument  = document[provision.Profile]
	groupDocument    = document[provision.Group]
	serviceDocuments [mc.NumServices]*document[provision.ServiceConfig]
)

type documents struct {
	profiles []*profileDocument
	groups   []groupDocument
	services serviceDocuments
}

func locate[T any](file string, v provision.Value[T]) located[T] {
	if !v.Present() {
		return located[T]{}
	}
	return located[T]{place{file, v.Line, v.Element}, v.Value}
}

// refIn normalises a URI of a document.
func (l *loader) refIn(file string, v provision.Value[string]) ref {
	r := locate(file, v)
	if !r.present() {
		return ref{}
	}
	uri, err := l.parseIdentity(r.value)
	if err != nil {
		l.failf(r.place, "%.80q: %v", r.value, err)
		return ref{}
	}
	return ref{r.place, uri}
}

// readDocuments reads the .xml files in a folder and below it.
func (l *loader) readDocuments(folder value) documents {
	var all documents
	root := folder.path("")
	if root == "" {
		return all
	}
	search := xmlSearch{seen: map[string]bool{}}
	if err := search.visitFolder(root); err != nil {
		l.incomplete = true
		folder.failf("the folder %s cannot be read: %v", root, err)
	} else if len(search.files) == 0 {
		l.warnf(folder.place, "%s holds no .xml file", root)
	}
	for _, link := range search.brokenLinks {
		l.warnf(folder.place, "the link %s cannot be followed, and is skipped", link)
	}
	for _, file := range search.files {
		l.readDocument(file, folder, &all)
	}
	return all
}

func (l *loader) readDocument(file string, folder value, all *documents) {
	data, err := readFile(file)
	if err != nil {
		l.incomplete = true
		folder.failf("%v", err)
		return
	}
	doc, err := provision.Parse(data)
	if fault, ok := errors.AsType[*provision.Error](err); ok {
		l.incomplete = true
		l.failf(place{file, fault.Line, fault.Element}, "%s", fault.Cause)
		return
	}
	switch doc := doc.(type) {
	case *provision.Profile:
		all.profiles = append(all.profiles, &profileDocument{file, doc, directory.Source{Data: data}})
	case *provision.Groups:
		for i := range doc.Groups {
			all.groups = append(all.groups, groupDocument{file, &doc.Groups[i], directory.Source{Data: data, Index: i}})
		}
	case *provision.ServiceConfig:
		l.checkServiceConfig(file, doc, all.services[doc.Service])
		all.services[doc.Service] = &document[provision.ServiceConfig]{file: file, body: doc}
		l.keepSource(directory.SourceKey{Kind: directory.ServiceSource, Service: doc.Service}, directory.Source{Data: data})
	default:
		if kept := l.keepUESource(file, data); !kept {
			l.warnf(place{file: file, line: 1}, "skipped: %v", err)
		}
	}
}

func (l *loader) addGroupDocuments(docs []groupDocument) {
	for _, doc := range docs {
		file, body := doc.file, doc.body
		g := l.group(l.refIn(file, body.ID), fromDocument)
		if g == nil {
			continue
		}
		l.keepSource(directory.SourceKey{Kind: directory.GroupSource, ID: string(g.ID)}, doc.source)
		merge(l, locate(file, body.Disabled).place, g.at, &g.disabled, optionalBoolOf(body.Disabled.Present(), body.Disabled.Value))
		merge(l, locate(file, body.Preconfigured).place, g.at, &g.preconfigured, optionalBoolOf(body.Preconfigured.Present(), body.Preconfigured.Value))
		merge(l, locate(file, body.EmergencyLimit).place, g.at, &g.EmergencyLimit, body.EmergencyLimit.Value)
		g.Name = cmp.Or(g.Name, displayName(body.Name))
		g.Offers, g.Allows = body.Offers, [mc.NumServices]mc.Rights{}
		// A rule names a member by the entry's URI, but applies to the member's ID in each service.
		members := make(map[mc.UserID][mc.NumServices]mc.UserID, len(body.Members))
		for _, member := range body.Members {
			var ids [mc.NumServices]mc.UserID
			for _, s := range mc.Services {
				if g.Offers[s] {
					ids[s] = l.userID(l.refIn(file, member[s]))
					g.Members[s] = append(g.Members[s], ids[s])
				}
			}
			members[mc.UserID(l.refIn(file, member[mc.MCPTT]).value)] = ids
		}
		for _, rule := range body.Rules {
			l.addRule(g, file, rule, members)
		}
	}
}

// displayName gives "" for a name that cannot be shown, which is no reason to refuse its document.
func displayName(v provision.Value[string]) string {
	name, _ := parseName(v.Value)
	return name
}

func (l *loader) addRule(g *groupDraft, file string, rule provision.Rule, members map[mc.UserID][mc.NumServices]mc.UserID) {
	for _, s := range mc.Services {
		if !g.Offers[s] || rule.Rights[s] == 0 {
			continue
		}
		if rule.Everyone {
			g.Allows[s] |= rule.Rights[s]
		}
		for _, user := range rule.Users {
			named := l.refIn(file, user)
			id := members[mc.UserID(named.value)][s]
			if id == "" {
				id = l.userID(named)
			}
			if g.Grants == nil {
				g.Grants = map[mc.UserID][mc.NumServices]mc.Rights{}
			}
			rights := g.Grants[id]
			rights[s] |= rule.Rights[s]
			g.Grants[id] = rights
		}
	}
}
