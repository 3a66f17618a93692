package config

import (
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcserver/internal/criteria"
	"mcserver/internal/geo"
)

func (l *loader) readAreas(v value) {
	path, data, ok := v.content()
	if !ok {
		l.incomplete = l.incomplete || v.present()
		return
	}
	file, err := geo.ParseAreaFile(data)
	if err != nil {
		l.incomplete = true
		v.failf("%s: %v", path, err)
	}
	for _, warning := range file.Warnings {
		l.warnf(v.place, "%s: %s", path, warning)
	}
	l.site.Areas, l.site.AreasGeoJSON = file.Areas, file.Clean
}

// criteria reads criteria, which may run over several lines.
func (v value) criteria() string {
	return convert(v, "", func(text string) (string, error) { return strings.ReplaceAll(text, "\n", " "), nil })
}

// readCriteria adds the labels to the site, and returns every text that is to
// be checked once there is a directory to check it against.
func (l *loader) readCriteria(root section) []located[string] {
	var texts []located[string]
	if l.site.Policy.Always != "" {
		texts = append(texts, located[string]{root.get("adhoc").section().get("always").place, l.site.Policy.Always})
	}
	if to := l.site.Policy.Escalation.To; to != "" {
		texts = append(texts, located[string]{root.get("escalation").section().get("to").place, to})
	}
	l.site.Labels = map[string]string{}
	for _, label := range root.get("criteria").entries() {
		text := label.criteria()
		l.site.Labels[norm.NFC.String(label.name)] = text
		texts = append(texts, located[string]{label.place, text})
	}
	return texts
}

func (l *loader) checkCriteria(texts []located[string], vocabulary criteria.Vocabulary) {
	if l.incomplete {
		return
	}
	for _, text := range texts {
		if _, err := criteria.Parse(text.value, vocabulary); err != nil {
			l.failf(text.place, "%v", err)
		}
	}
}
