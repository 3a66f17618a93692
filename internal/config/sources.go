package config

import (
	"mcserver/internal/directory"
	served "mcserver/xmlbody/documents"
)

// keepSource keeps a document's text, if the site serves documents to clients.
func (l *loader) keepSource(key directory.SourceKey, source directory.Source) {
	if l.site.Sources != nil {
		l.site.Sources[key] = source
	}
}

// keepUESource keeps a UE configuration or UE initial configuration, and reports
// whether the document is one and will be served.
func (l *loader) keepUESource(file string, data []byte) bool {
	key, ok := served.UESourceOf(data)
	if !ok || l.site.Sources == nil {
		return false
	}
	if _, taken := l.site.Sources[key]; taken {
		l.warnf(place{file: file, line: 1}, "skipped: one document of this kind serves all UEs, and there is another")
	} else {
		l.keepSource(key, directory.Source{Data: data})
	}
	return true
}
