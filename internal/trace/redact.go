package trace

import (
	"bytes"
	"regexp"
	"slices"
	"unicode/utf8"

	"mcserver/internal/siphead"
)

// Each of these finds a secret as its first group, in the headers or in a
// nested message alike. It is tried only if the message contains the substring.
var secrets = []struct {
	substring string
	pattern   *regexp.Regexp
}{
	{"auth", regexp.MustCompile(`(?im)(?:^|\r)[ \t]*(?:(?:proxy-)?(?:authorization|authentication-info))(?:\s*:|[ \t])[ \t]*(?:(?:digest|bearer|basic) )?(.*(?:\n[ \t].*)*)`)},
	// These two find what a wrongly folded or misspelt Authorization header leaves in the open.
	{"response", regexp.MustCompile(`(?i)\bresponse\s*=\s*["']?([^\s"',<>]+)`)},
	{"bearer", regexp.MustCompile(`(?im)(?:^|:)[ \t]*bearer[ \t]+([\w.~+/=-]+)`)},
	{"sip", regexp.MustCompile(`(?i)sips?:[^\s:@<>,"]+:([^\s:@<>;"]+)@`)}, // a password in a URI
	{"eyj", regexp.MustCompile(`(eyJ[\w-]{8,}\.[\w.-]+)`)},                // a JSON Web Token, wherever it stands
	{"token=", regexp.MustCompile(`(?i)access[-_]?token=["']?([^\s"';&<>]+)`)},
	{"v=0", regexp.MustCompile(`(?m)^(?:a=crypto:|a=key-mgmt:|k=)(.*)`)}, // media keys in SDP
}

var (
	tokenElement = regexp.MustCompile(`(?is)<[^\s<>/]*access[-_]?token(?:\s(?:"[^"<]*"|'[^'<]*'|[^<>/]|/[^<>])*)?>(.*?)(?:</[^\s<>]*access[-_]?token\s*>|\z)`)
	tokenWrapper = regexp.MustCompile(`</?(?:\w+:)?mc[a-z]+String>`)

	coding      = regexp.MustCompile(`(?im)(?:^(?:content-(?:transfer-)?encoding|e)\s*:|\b(?:charset|encoding)\s*=)\s*["']?([^\r\n;"']*)`)
	plainCoding = regexp.MustCompile(`(?i)^(?:identity|[78]bit|binary|utf-?8|(?:us-)?ascii|iso-8859-\d+|windows-125\d)\s*$`)

	contentLength = regexp.MustCompile(`(?im)^((?:content-length|l)[ \t]*:\s*)\d+`)
)

// redact returns a copy of a message without credentials. They are overwritten
// byte for byte, which leaves every Content-Length true, nested ones included.
// A body whose encoding could hide them from the patterns is left out.
func redact(wire []byte) []byte {
	head, body := siphead.Split(wire)
	lower := bytes.ToLower(wire)
	if !bytes.Contains(lower[:min(len(head), len(lower))], []byte("sip")) { // it is not SIP, or not in a form that can be read
		return []byte("(not SIP)\r\n\r\n")
	}
	var text []byte
	if len(body) > 0 && opaque(lower, body) {
		text = contentLength.ReplaceAll(head, []byte("${1}0"))
	} else {
		text = bytes.Clone(wire)
	}
	maskSecrets(text, lower)
	return text
}

// redactText hides the credentials in a text that was taken from a message.
func redactText(text string) string {
	masked := []byte(text)
	maskSecrets(masked, bytes.ToLower(masked))
	return string(masked)
}

// maskSecrets overwrites the credentials in text. Lower is the whole message in lower case.
func maskSecrets(text, lower []byte) {
	for _, secret := range secrets {
		if bytes.Contains(lower, []byte(secret.substring)) {
			for _, at := range secret.pattern.FindAllSubmatchIndex(text, -1) {
				mask(text[at[2]:at[3]])
			}
		}
	}
	if bytes.Contains(lower, []byte("token")) {
		for _, at := range tokenElement.FindAllSubmatchIndex(text, -1) {
			maskToken(text[at[2]:at[3]])
		}
	}
}

// opaque reports whether a body could hold a credential in a form that the patterns would miss.
func opaque(lowerMessage, body []byte) bool {
	has := func(text string) bool { return bytes.Contains(lowerMessage, []byte(text)) }
	control := func(b byte) bool { return b < ' ' && b != '\t' && b != '\r' && b != '\n' }
	if !utf8.Valid(body) || slices.ContainsFunc(body, control) || has("<!entity") {
		return true
	}
	for _, match := range coding.FindAllSubmatch(lowerMessage, -1) {
		if !plainCoding.Match(match[1]) {
			return true
		}
	}
	if has("token") {
		for _, match := range tokenElement.FindAllSubmatch(body, -1) {
			if bytes.Contains(match[1], []byte("<!--")) || bytes.Contains(match[1], []byte("<?")) ||
				bytes.Count(match[1], []byte("<![")) != bytes.Count(match[1], []byte("]]>")) {
				return true // the end tag that matched may be inside a comment, processing instruction or CDATA
			}
		}
	}
	return false
}

// maskToken masks the content of an access token's element, but for the tags that wrap the value.
func maskToken(content []byte) {
	from := 0
	for _, tag := range tokenWrapper.FindAllIndex(content, -1) {
		mask(content[from:tag[0]])
		from = tag[1]
	}
	mask(content[from:])
}

func mask(secret []byte) {
	for i, b := range secret {
		if b > ' ' {
			secret[i] = '*'
		}
	}
}
