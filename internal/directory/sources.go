package directory

import "mcserver/internal/mc"

// A Source is a provisioned 3GPP document as it was written. It is kept so that
// clients can be served the elements that the server does not read.
type Source struct {
	Data  []byte
	Index int // which of the document's groups is meant
}

// A SourceKey names a Source.
type SourceKey struct {
	Kind    SourceKind
	Service mc.Service // of a profile, a service configuration or a UE configuration
	ID      string     // of the user or the group
}

// A SourceKind is a kind of document.
type SourceKind uint8

// The kinds.
const (
	ProfileSource SourceKind = iota
	GroupSource
	ServiceSource
	UESource
	UEInitialSource
)

// Source returns a provisioned document, which has no Data if there is none.
func (d *Directory) Source(key SourceKey) Source { return d.site.Sources[key] }
