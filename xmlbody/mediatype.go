package xmlbody

import (
	"bytes"
	"encoding/xml"
	"strings"

	"mcserver/internal/charset"
	"mcserver/internal/mc"
)

// The media types that belong to no one service's dialect.
const (
	sdpType       = "application/sdp"
	sipType       = "message/sip"
	listType      = "application/resource-lists+xml"
	presenceType  = "application/pidf+xml"
	settingsType  = "application/poc-settings+xml"
	listeningType = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"
	// TS 24.281 6.2.9.1 gives the location type without a service's name.
	anyLocationType = "application/vnd.3gpp.location-info+xml"
)

// Accept lists the media types that Parse reads, for an Accept header.
const Accept = "multipart/mixed, " +
	"application/vnd.3gpp.mcptt-info+xml, application/vnd.3gpp.mcptt-location-info+xml, " +
	"application/vnd.3gpp.mcvideo-info+xml, application/vnd.3gpp.mcvideo-location-info+xml, " +
	"application/vnd.3gpp.mcdata-info+xml, application/vnd.3gpp.mcdata-location-info+xml, " +
	anyLocationType + ", " + listeningType + ", " + listType + ", " + presenceType + ", " +
	settingsType + ", " + filterType + ", " + sdpType + ", " + sipType

// A kind is what a part holds.
type kind uint8

const (
	unknownPart kind = iota
	ignoredPart
	sdpPart
	sipPart
	infoPart
	locationPart
	listPart
	presencePart
	settingsPart
	listeningPart
	filterPart
	numKinds
)

func (k kind) String() string {
	return [numKinds]string{"unknown", "ignored", "SDP", "SIP", "info", "location",
		"resource-lists", "PIDF", "poc-settings", "MBMS usage", "filter"}[k]
}

// classify returns what a media type holds, and the dialect that it names, if any.
func classify(mediaType string) (kind, *dialect) {
	for _, d := range dialects {
		switch mediaType {
		case d.infoType:
			return infoPart, d
		case d.locationType:
			return locationPart, d
		}
	}
	switch mediaType {
	case sdpType:
		return sdpPart, nil
	case sipType:
		return sipPart, nil
	case anyLocationType:
		return locationPart, nil
	case listType:
		return listPart, nil
	case presenceType:
		return presencePart, nil
	case settingsType:
		return settingsPart, nil
	case filterType:
		return filterPart, nil
	case listeningType:
		return listeningPart, dialects[mc.MCPTT]
	case "application/vnd.3gpp.mcptt-signed+xml", "application/mikey", "application/3gpp-ims+xml":
		return ignoredPart, nil
	}
	return unknownPart, nil
}

// Sniff returns the media type of a bare XML document, judging by its root alone.
func Sniff(document []byte) (contentType string, ok bool) {
	source, err := charset.DecodeXML(document, "")
	if err != nil {
		source = document // its root may be legible still, and Parse will name the fault
	}
	decoder := xml.NewDecoder(bytes.NewReader(source))
	for {
		token, err := decoder.Token()
		if err != nil {
			return "", false
		}
		if root, ok := token.(xml.StartElement); ok {
			contentType = typeOfRoot(root.Name)
			return contentType, contentType != ""
		}
	}
}

func typeOfRoot(root xml.Name) string {
	for _, d := range dialects {
		if root.Local == d.infoRoot {
			return d.infoType
		}
	}
	switch root.Local {
	case locationRoot:
		if d := locationDialect(root.Space); d != nil {
			return d.locationType
		}
		return anyLocationType
	case listRoot:
		return listType
	case presenceRoot:
		return presenceType
	case settingsRoot:
		return settingsType
	case filterRoot:
		return filterType
	case listeningRoot:
		return listeningType
	}
	return ""
}

// mediaType returns a Content-Type's type and subtype in lower case.
func mediaType(contentType string) string {
	name, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

// parameter returns a header's parameter, or "". Unlike mime.ParseMediaType it
// takes a value with "=" or ":" unquoted, as clients write their boundaries.
func parameter(header, name string) string {
	_, rest, _ := strings.Cut(header, ";")
	for rest != "" {
		end := strings.IndexAny(rest, "=;")
		if end < 0 {
			break
		}
		key, hasValue := rest[:end], rest[end] == '='
		rest = strings.TrimLeft(rest[end+1:], space)
		if !hasValue {
			continue
		}
		var value string
		if quoted, ok := strings.CutPrefix(rest, `"`); ok {
			value, rest, _ = strings.Cut(quoted, `"`)
			_, rest, _ = strings.Cut(rest, ";")
		} else {
			value, rest, _ = strings.Cut(rest, ";")
		}
		if strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
