package xmlbody

import (
	"cmp"
	"errors"

	"github.com/beevik/etree"
)

const (
	presenceRoot = "presence"
	presenceNS   = "urn:ietf:params:xml:ns:pidf"

	clientAttribute = "client"
)

// Presence is a PIDF document of affiliations (TS 24.379 9.3) or of functional aliases (9A.3).
type Presence struct {
	Entity string `json:"entity"`
	// Aliases is true for a document about functional aliases, even an empty
	// one, and false for one about affiliations.
	Aliases bool    `json:"aliases,omitempty"`
	Tuples  []Tuple `json:"tuples,omitempty"`
	PID     string  `json:"pid,omitempty"` // p-id or p-id-fa
	// OfGroup is true for the form between two systems (9.3.1.2): the entity is a
	// group, each tuple's ID a user, and each entry's URI one of that user's clients.
	OfGroup bool `json:"of_group,omitempty"`
	// Left lists groups that an earlier version of the document had. It is neither written nor read.
	Left []string `json:"left,omitempty"`
}

// A Tuple is one client's groups or aliases.
type Tuple struct {
	ClientID string  `json:"client"`
	Entries  []Entry `json:"entries,omitempty"`
}

// An Entry is one group or alias. A PUBLISH gives no Status.
type Entry struct {
	URI    string `json:"uri"`
	Status string `json:"status,omitempty"`
}

// A topic is one of the two extensions of PIDF.
type topic struct {
	entry, uri, pid string // the names of an entry, its URI attribute, and the request's ID
}

var (
	affiliationTopic = &topic{entry: "affiliation", uri: "group", pid: "p-id"}
	aliasTopic       = &topic{entry: "functionalAlias", uri: "functionalAliasID", pid: "p-id-fa"}
)

// topicOf returns the extension and dialect that a namespace belongs to, or nils.
func topicOf(namespace string) (*topic, *dialect) {
	for _, d := range dialects {
		switch namespace {
		case d.affiliationNS:
			return affiliationTopic, d
		case d.aliasNS:
			return aliasTopic, d
		}
	}
	return nil, nil
}

// A presenceReader fills a Presence from a document. The namespaces of its
// elements decide its topic and service. If it uses none, those that it declares do.
type presenceReader struct {
	*document
	presence *Presence

	used, declared     *topic
	usedIn, declaredIn *dialect
}

func (p *parser) readPresence(doc *document) error {
	if err := doc.expect(presenceRoot, presenceNS); err != nil {
		return err
	}
	r := presenceReader{document: doc, presence: &Presence{Entity: attribute(doc.root, "entity")}}
	if r.presence.Entity == "" {
		doc.notes.add("The element presence has no entity.")
	}
	err := r.read(doc.root)
	if d := cmp.Or(r.usedIn, r.declaredIn); d != nil {
		p.name(d, presencePart)
	}
	r.presence.Aliases = cmp.Or(r.used, r.declared) == aliasTopic
	p.body.Presence = r.presence
	return err
}

// read reads what is under the root, a tuple or a status.
func (r *presenceReader) read(parent *etree.Element) error {
	for _, a := range parent.Attr {
		if t, d := topicOf(a.Value); t != nil && a.Space == "xmlns" && r.declared != aliasTopic {
			r.declared, r.declaredIn = t, d
		}
	}
	for e := range elements(parent) {
		var err error
		switch {
		case r.is(e, "tuple"):
			if r.presence.PID != "" {
				r.notes.add("A tuple comes after the request's ID, out of the schema's order.")
			}
			r.presence.Tuples = append(r.presence.Tuples, Tuple{ClientID: attribute(e, "id")})
			err = r.read(e)
		case r.is(e, "status"):
			err = r.read(e)
		case r.is(e, "basic"), r.is(e, "contact"), r.is(e, "note"), r.is(e, "timestamp"):
		default:
			err = r.readExtension(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *presenceReader) readExtension(e *etree.Element) error {
	var t *topic
	switch e.Tag {
	case affiliationTopic.entry, affiliationTopic.pid:
		t = affiliationTopic
	case aliasTopic.entry, aliasTopic.pid:
		t = aliasTopic
	}
	namespace := e.NamespaceURI()
	named, d := topicOf(namespace)
	switch {
	case named == aliasTopic && e.Tag == "take-over":
		return nil
	case t == nil, named == nil && namespace != "" && namespace != presenceNS:
		r.skip(e)
		return nil
	case named != t:
		r.notes.add("The element %s is not in its 3GPP namespace.", e.Tag)
		if named != nil && e.Tag == t.pid {
			t = named // the two IDs are easily confused, and the namespace says more
		}
	}
	if r.used != nil && r.used != t {
		return errors.New("affiliations and functional aliases are mixed")
	}
	r.used, r.usedIn = t, cmp.Or(r.usedIn, d)

	if e.Tag != t.entry {
		if e.Parent() != r.root {
			r.notes.add("The element %s belongs directly under presence.", e.Tag)
		}
		r.presence.PID = r.text(e)
		return nil
	}
	if e.Parent().Tag != "status" {
		r.notes.add("The element %s belongs in the status of a tuple.", e.Tag)
	}
	uri := attribute(e, t.uri)
	namesOtherGroup := uri != "" && uri != r.presence.Entity
	if client := attribute(e, clientAttribute); t == affiliationTopic && client != "" && !namesOtherGroup {
		uri, r.presence.OfGroup = client, true
	}
	if uri == "" {
		r.notes.add("The element %s has no %s and was skipped.", e.Tag, t.uri)
		return nil
	}
	if len(r.presence.Tuples) == 0 {
		r.presence.Tuples = []Tuple{{}}
	}
	tuple := &r.presence.Tuples[len(r.presence.Tuples)-1]
	tuple.Entries = append(tuple.Entries, Entry{URI: uri, Status: attribute(e, "status")})
	return nil
}

// presence writes p. The extension has a prefix because it must be declared on
// the root: nothing else tells an empty set of aliases from one of affiliations.
func (w *writer) presence(p *Presence) {
	t, namespace := affiliationTopic, w.dialect.affiliationNS
	if p.Aliases {
		t, namespace = aliasTopic, w.dialect.aliasNS
	}
	uri := t.uri
	if p.OfGroup {
		uri = clientAttribute
	}
	w.raw(declaration, `<presence xmlns="`+presenceNS+`" xmlns:mc="`, namespace)
	w.between(`" entity="`, p.Entity, `">`)
	for _, tuple := range p.Tuples {
		w.between(`<tuple id="`, tuple.ClientID, `"><status>`)
		for _, entry := range tuple.Entries {
			w.raw("<mc:", t.entry, " ", uri)
			w.between(`="`, entry.URI, `"`)
			if entry.Status != "" {
				w.between(` status="`, entry.Status, `"`)
			}
			w.raw("/>")
		}
		w.raw("</status></tuple>")
	}
	if p.PID != "" {
		w.raw("<mc:", t.pid, ">")
		w.text(p.PID)
		w.raw("</mc:", t.pid, ">")
	}
	w.raw("</presence>")
}
