// Package documents writes what clients are configured with: the documents of
// TS 24.484 and TS 24.481, and the bodies that report on documents, registrations
// and settings. It is the reverse of package provision, and is the server's wiring,
// not an interface for other programs.
//
// A document is generated from the directory, in the form that its schema demands.
// If the operator has provisioned one, whatever that has besides is then merged in.
// The same directory always gives the same bytes.
package documents

import (
	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// UESourceOf returns the source that a provisioned document is, if it is a
// UE configuration or a UE initial configuration.
func UESourceOf(data []byte) (directory.SourceKey, bool) {
	root := parse(data)
	if root == nil {
		return directory.SourceKey{}, false
	}
	for _, s := range mc.Services {
		if root.XMLName.Local == ueRoot(s) {
			return directory.SourceKey{Kind: directory.UESource, Service: s}, true
		}
	}
	return directory.SourceKey{Kind: directory.UEInitialSource}, root.XMLName.Local == initialRoot
}
