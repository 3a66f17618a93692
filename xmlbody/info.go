package xmlbody

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/beevik/etree"
)

// Info is an info body (TS 24.379 F.1, TS 24.281 F.1, TS 24.282 D.1). An empty
// text is absent. An indicator is nil when absent, which is never the same as false.
// URIs are as they were written.
type Info struct {
	AccessToken    string `json:"-"`
	SessionType    string `json:"session_type,omitempty"`
	RequestURI     string `json:"request_uri,omitempty"`
	CallingUserID  string `json:"calling_user,omitempty"`
	CalledPartyID  string `json:"called_party,omitempty"`
	CallingGroupID string `json:"calling_group,omitempty"`
	OriginatedBy   string `json:"originated_by,omitempty"`
	ClientID       string `json:"client,omitempty"`
	Organization   string `json:"org,omitempty"`
	Alias          string `json:"alias,omitempty"` // functional-alias-URI

	EmergencyInd     *bool `json:"emergency,omitempty"`
	AlertInd         *bool `json:"alert,omitempty"`
	ImminentPerilInd *bool `json:"peril,omitempty"`
	AlertIndRcvd     *bool `json:"alert_rcvd,omitempty"`
	EmergencyIndRcvd *bool `json:"emergency_rcvd,omitempty"`
	MultipleDevices  *bool `json:"multiple_devices,omitempty"`

	AlertAreaInd *bool `json:"alert_area,omitempty"` // emergency-alert-area-ind

	AdHocAlertInd         *bool  `json:"adhoc_alert,omitempty"`
	AdHocAlertIndRcvd     *bool  `json:"adhoc_alert_rcvd,omitempty"`
	AdHocEmergencyInd     *bool  `json:"adhoc_emergency,omitempty"`
	AdHocEmergencyIndRcvd *bool  `json:"adhoc_emergency_rcvd,omitempty"`
	AdHocAlertGroupInd    *bool  `json:"adhoc_alert_group,omitempty"` // adhoc-grp-emg-alert-grp-ind
	Criteria              string `json:"criteria,omitempty"`
	AdditionalInformation string `json:"additional,omitempty"`

	ReqType     string `json:"req_type,omitempty"`     // in MCData, request-type
	RespType    string `json:"resp_type,omitempty"`    // in MCData, response-type
	RequestType string `json:"request_type,omitempty"` // of a SUBSCRIBE; MCData's is read into ReqType too

	Participants    []string `json:"participants,omitempty"`
	NotAcknowledged []string `json:"not_acknowledged,omitempty"`

	// DeniedAtHome names the indicator that the sender's own system took out of a
	// cancel before passing it on. The element is ours, and other makers' systems skip it.
	DeniedAtHome string `json:"-"`
}

const (
	ownNS        = "urn:x-mcserver:info:1.0"
	deniedAtHome = "denied-at-home"
)

// urgent reports whether i raises or cancels an alert or an emergency state.
func (i *Info) urgent() bool {
	return i != nil && cmp.Or(i.AlertInd, i.EmergencyInd, i.ImminentPerilInd, i.AdHocAlertInd, i.AdHocEmergencyInd) != nil
}

// An infoReader fills an Info from a document.
type infoReader struct {
	*document
	dialect *dialect
	info    *Info
	seen    uint64 // a bit for each rank
}

func (p *parser) readInfo(doc *document, d *dialect) error {
	if err := doc.expect(d.infoRoot, d.infoNS); err != nil {
		return err
	}
	r := infoReader{document: doc, dialect: d, info: new(Info)}
	if err := r.readFields(doc.root, nowhere); err != nil {
		return err
	}
	if d.byName["request-type"].slot == eitherRequestType {
		r.info.ReqType = cmp.Or(r.info.ReqType, r.info.RequestType)
	}
	p.body.Info = r.info
	return nil
}

// readFields reads the children of an element whose place is here.
func (r *infoReader) readFields(parent *etree.Element, here place) error {
	const afterAll = 64
	last := 0
	for e := range elements(parent) {
		var err error
		f, known := r.dialect.byName[e.Tag]
		switch {
		case r.is(e, r.dialect.params):
			err = r.readFields(e, child)
		case r.is(e, "anyExt") && here == child:
			last = afterAll
			err = r.readFields(e, ext)
		case r.is(e, "anyExt"):
			err = r.readFields(e, nowhere)
		case known && r.owns(e):
			if here == child && f.place == child {
				if f.rank < last {
					r.notes.add("The element %s is out of the schema's order.", f.name)
				}
				last = f.rank
			}
			r.checkPlace(f, here)
			err = r.readField(e, f)
		case e.Tag == deniedAtHome && (e.NamespaceURI() == ownNS || r.owns(e)):
			r.info.DeniedAtHome = r.text(e)
		default:
			r.skip(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *infoReader) checkPlace(f field, here place) {
	if f.place == nowhere {
		r.notes.add("The element %s is not in the %s schema.", f.name, r.dialect.service)
		return
	}
	if r.seen&(1<<f.rank) != 0 {
		r.notes.add("The element %s is repeated; the last value counts.", f.name)
	}
	r.seen |= 1 << f.rank
	switch {
	case f.place == child && here != child:
		r.notes.add("The element %s belongs directly under %s.", f.name, r.dialect.params)
	case f.place == ext && here != ext:
		r.notes.add("The element %s belongs in the anyExt of %s.", f.name, r.dialect.params)
	}
}

func (r *infoReader) readField(e *etree.Element, f field) error {
	if f.slot == nil {
		return nil
	}
	if f.slot.list != nil {
		if uris := r.readEntries(e); uris != nil {
			*f.slot.list(r.info) = uris
		}
		return nil
	}
	value, err := r.unwrap(e, f)
	switch {
	case err != nil:
		return err
	case value == "":
		r.notes.add("The element %s is empty and counts as absent.", f.name)
	case f.slot.text != nil:
		*f.slot.text(r.info) = value
	default:
		flag := value == "1" || strings.EqualFold(value, "true")
		if !flag && value != "0" && !strings.EqualFold(value, "false") {
			return fmt.Errorf("%s is neither true nor false", f.name)
		}
		if value != strings.ToLower(value) {
			r.notes.add("The value of %s should be in lower case.", f.name)
		}
		*f.slot.flag(r.info) = &flag
	}
	return nil
}

// unwrap returns an element's value, whether it is wrapped or bare.
func (r *infoReader) unwrap(e *etree.Element, f field) (string, error) {
	want := r.dialect.wrappers[f.wrapper]
	if holder := r.find(e, want); holder != nil {
		return r.text(holder), nil
	}
	if value := r.text(e); value != "" {
		if f.wrapper != bare {
			r.notes.add("The element %s has a bare value, which belongs in %s.", f.name, want)
		}
		return value, nil
	}
	foreign := false
	for holder := range elements(e) {
		switch {
		case !r.owns(holder) || holder.Tag == "anyExt":
			foreign = true
			continue
		case f.wrapper == bare:
			r.notes.add("The element %s has a wrapped value, which should be bare.", f.name)
		default:
			r.notes.add("The element %s has the wrong wrapper: its value belongs in %s.", f.name, want)
		}
		return r.text(holder), nil
	}
	if foreign {
		// The element has a value, so treating it as absent could change the request's meaning.
		return "", fmt.Errorf("%s holds no value that can be read", f.name)
	}
	return "", nil
}

func (r *infoReader) readEntries(list *etree.Element) []string {
	var uris []string
	for entry := range elements(list) {
		if !r.is(entry, "entry") {
			r.skip(entry)
			continue
		}
		if uri := r.text(r.holder(entry, "uri-entry")); uri != "" {
			uris = append(uris, uri)
		}
	}
	return uris
}

// info writes i, leaving out what the service's schema lacks.
func (w *writer) info(i *Info) {
	d := w.dialect
	w.raw(declaration, "<", d.infoRoot, ` xmlns="`, d.infoNS, `"><`, d.params, ">")
	inExt := false
	for _, f := range d.fields {
		if !f.slot.filled(i) {
			if f.slot == requestURI {
				w.leaveGap(f)
			}
			continue
		}
		if f.place == ext && !inExt {
			w.raw("<anyExt>")
			inExt = true
		}
		w.open(f)
		w.value(f.slot, i)
		w.close(f)
	}
	if i.DeniedAtHome != "" {
		if !inExt {
			w.raw("<anyExt>")
			inExt = true
		}
		w.between("<"+deniedAtHome+` xmlns="`+ownNS+`">`, i.DeniedAtHome, "</"+deniedAtHome+">")
	}
	if inExt {
		w.raw("</anyExt>")
	}
	w.raw("</", d.params, "></", d.infoRoot, ">")
}

func (s *slot) filled(i *Info) bool {
	switch {
	case s == nil:
		return false
	case s.text != nil:
		return *s.text(i) != ""
	case s.flag != nil:
		return *s.flag(i) != nil
	}
	return len(*s.list(i)) > 0
}

func (w *writer) value(s *slot, i *Info) {
	switch {
	case s.text != nil:
		w.text(*s.text(i))
	case s.flag != nil:
		w.raw(strconv.FormatBool(**s.flag(i)))
	default:
		for _, uri := range *s.list(i) {
			w.between("<entry><uri-entry>", uri, "</uri-entry></entry>")
		}
	}
}

func (w *writer) open(f field) {
	if f.wrapper == bare {
		w.raw("<", f.name, ">")
	} else {
		w.raw("<", f.name, ` type="Normal"><`, w.dialect.wrappers[f.wrapper], ">")
	}
}

func (w *writer) close(f field) {
	if f.wrapper != bare {
		w.raw("</", w.dialect.wrappers[f.wrapper], ">")
	}
	w.raw("</", f.name, ">")
}
