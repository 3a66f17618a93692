// Package documents writes what clients are configured with: the documents of
// TS 24.484 and TS 24.481, and the bodies that report on documents, registrations
// and settings. It is the reverse of package provision, and is the server's wiring,
// not an interface for other programs.
//
// A document is generated from the directory, in the form that its schema demands.
// If the operator has provisioned one, whatever that has besides is then merged in.
// The same directory always gives the same bytes.
package documents

import "mcserver/internal/directory"

// UESourceOf returns the source that a provisioned document is, if it is a
// UE configuration or a UE initial configuration.
func UESourceOf(data []byte) (directory.SourceKey, bool) {
	switch root := parse(data); {
	case root == nil:
	case root.XMLName.Local == initialRoot:
		return directory.SourceKey{Kind: directory.UEInitialSource}, true
	case root.XMLName.Local == ueRoot:
		return directory.SourceKey{Kind: directory.UESource}, true
	}
	return directory.SourceKey{}, false
}
