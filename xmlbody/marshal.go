package xmlbody

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"strings"
)

// boundaryStem starts every boundary that is written.
const boundaryStem = "mcx"

// Marshal writes b in the dialect of b.Service: one part bare, several as
// multipart/mixed with SDP first, and none as "" and nil. It leaves out b.SIP,
// and any element that the service's schema lacks.
func (b Body) Marshal() (contentType string, data []byte) {
	t := b.Template()
	return t.ContentType, t.text
}

// A Template is a body rendered once for many recipients. It does not change,
// and may be used from several goroutines.
type Template struct {
	ContentType string

	text []byte
	gap  gap
}

// A gap is where a recipient's request-uri element goes. The zero value is no gap.
type gap struct {
	at    int
	tags  []byte // what opens the element, then what closes it
	value int    // the offset in tags between the two
}

// Template renders b. If b has an Info whose RequestURI is empty, that element
// is filled in for each recipient; otherwise all recipients get the same.
func (b Body) Template() Template {
	d := dialects[b.Service]
	report := b.Location.passedOn(d)
	parts := [...]struct {
		present   bool
		mediaType string
		write     func(*writer, *Body)
	}{
		{len(b.SDP) > 0, sdpType, func(w *writer, b *Body) { w.buf = append(w.buf, b.SDP...) }},
		{b.Info != nil, d.infoType, func(w *writer, b *Body) { w.info(b.Info) }},
		{b.Location != nil, d.locationType, func(w *writer, b *Body) { w.location(b.Location) }},
		{b.List != nil, listType, func(w *writer, b *Body) { w.list(b.List) }},
		{b.Presence != nil, presenceType, func(w *writer, b *Body) { w.presence(b.Presence) }},
		{b.Settings != nil, settingsType, func(w *writer, b *Body) { w.settings(b.Settings) }},
		{b.Filter != nil, filterType, func(w *writer, b *Body) { w.filter(b.Filter) }},
		{b.Listening != nil, listeningType, func(w *writer, b *Body) { w.listening(b.Listening) }},
	}
	count, contentType := 0, ""
	for _, pt := range parts {
		if pt.present {
			count, contentType = count+1, pt.mediaType
		}
	}
	if count == 0 {
		return Template{}
	}

	w := writer{dialect: d, buf: make([]byte, 0, 768*count+len(b.SDP))}
	boundary := ""
	if count > 1 {
		boundary = boundaryFor(b.SDP, report)
		contentType = "multipart/mixed;boundary=" + boundary
	}
	for _, pt := range parts {
		switch {
		case pt.present && count == 1:
			pt.write(&w, &b)
		case pt.present:
			w.raw("--", boundary, "\r\nContent-Type: ", pt.mediaType, "\r\n\r\n")
			pt.write(&w, &b)
			w.raw("\r\n")
		}
	}
	if count > 1 {
		w.raw("--", boundary, "--\r\n")
	}
	return Template{ContentType: contentType, text: w.buf, gap: w.gap}
}

// boundaryFor returns a boundary that is in no part. Escaping keeps it out of
// the XML that is rendered here, which leaves the two parts that are copied;
// and those cannot contain their own hash.
func boundaryFor(sdp []byte, report string) string {
	const dashed = "--" + boundaryStem
	if !bytes.Contains(sdp, []byte(dashed)) && !strings.Contains(report, dashed) {
		return boundaryStem
	}
	sum := sha256.Sum256(append([]byte(report), sdp...))
	return fmt.Sprintf("%s%x", boundaryStem, sum[:16])
}

// leaveGap marks the end of what is written so far as the place for f.
func (w *writer) leaveGap(f field) {
	tags := writer{dialect: w.dialect, buf: make([]byte, 0, 96)}
	tags.open(f)
	value := len(tags.buf)
	tags.close(f)
	w.gap = gap{at: len(w.buf), tags: tags.buf, value: value}
}

// Len returns the number of bytes that Append adds for a recipient.
func (t Template) Len(recipient string) int {
	if t.gap.tags == nil || recipient == "" {
		return len(t.text)
	}
	return len(t.text) + len(t.gap.tags) + escapedLen(recipient)
}

// Append appends a recipient's body to dst: the bytes that Marshal gives with
// the recipient as RequestURI. It allocates only if dst is too small.
func (t Template) Append(dst []byte, recipient string) []byte {
	if t.gap.tags == nil || recipient == "" {
		return append(dst, t.text...)
	}
	dst = append(dst, t.text[:t.gap.at]...)
	dst = append(dst, t.gap.tags[:t.gap.value]...)
	dst = appendEscaped(dst, recipient)
	dst = append(dst, t.gap.tags[t.gap.value:]...)
	return append(dst, t.text[t.gap.at:]...)
}
