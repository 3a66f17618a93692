package reply

import (
	"slices"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/directory"
	"mcserver/procedures"
	"mcserver/sip/internal/stack"
)

// Extensions are the option tags that the server supports.
var Extensions = []string{"timer", "path", "resource-priority", "recipient-list-invite"}

var (
	badScheme       = Refusal(416, "bad-scheme", "the Request-URI must be a sip, sips or tel URI")
	badExtension    = Refusal(420, "bad-extension", "Require names an extension that is not supported")
	unknownPriority = Refusal(417, "unknown-priority", "no Resource-Priority value is in the namespaces mcpttp or mcpttq")
)

// UnmetDemand returns the refusal for a request that demands a URI scheme, an extension
// or a priority that the server lacks (RFC 3261, 8.2.2; RFC 4412, 4.6.2), or nil.
func UnmetDemand(req *sipgo.Request) *procedures.Answer {
	requiresPriority := hasFold(stack.List(req, "Require"), "resource-priority")
	switch {
	case !hasFold([]string{"sip", "sips", "tel"}, req.Recipient.Scheme):
		return new(badScheme)
	case len(unsupported(req)) > 0:
		return new(badExtension)
	case requiresPriority && !slices.ContainsFunc(stack.List(req, "Resource-Priority"), knownPriority):
		return new(unknownPriority)
	}
	return nil
}

// DemandHeaders returns the headers that go with a refusal from UnmetDemand, and none for any other answer.
func DemandHeaders(req *sipgo.Request, a procedures.Answer, dir *directory.Directory) []stack.Header {
	switch a.Reason {
	case badExtension.Reason:
		return []stack.Header{{Name: "Unsupported", Value: strings.Join(unsupported(req), ", ")}}
	case unknownPriority.Reason:
		p := dir.Policy().Priority
		return []stack.Header{{Name: "Accept-Resource-Priority", Value: p.Normal + ", " + p.Peril + ", " + p.Emergency}}
	}
	return nil
}

func unsupported(req *sipgo.Request) []string {
	return slices.DeleteFunc(stack.List(req, "Require"), func(tag string) bool { return hasFold(Extensions, tag) })
}

func knownPriority(value string) bool {
	namespace, _, _ := strings.Cut(value, ".")
	return hasFold([]string{"mcpttp", "mcpttq"}, namespace)
}

func hasFold(list []string, word string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, word) })
}
