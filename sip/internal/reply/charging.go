package reply

import (
	"regexp"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/sip/internal/stack"
)

// ChargingHeader is the header by which an IMS core correlates the records of one
// session or transaction (RFC 7315, 4.6; TS 24.229, 5.7.1).
const ChargingHeader = "P-Charging-Vector"

var icidParam, origIOIParam = chargingParam("icid-value"), chargingParam("orig-ioi")

// chargingParam matches a parameter whose value is quoted or bare, printable, and of bounded length.
func chargingParam(name string) *regexp.Regexp {
	return regexp.MustCompile(`(?:^|;)\s*(?i:` + name + `)\s*=\s*("[ !#-\[\]-~]{1,256}"|[!#-:<-~]{1,256})\s*(?:;|$)`)
}

func chargingValue(m sipgo.Message, param *regexp.Regexp) string {
	for _, vector := range stack.Values(m, ChargingHeader) {
		if match := param.FindStringSubmatch(vector); match != nil {
			return match[1]
		}
	}
	return ""
}

// ICID returns the IMS charging identifier of a message, or "".
func ICID(m sipgo.Message) string { return chargingValue(m, icidParam) }

// ChargingVector returns the value of ChargingHeader for a request from the given network, which may be unknown.
func ChargingVector(icid, network string) string {
	if network == "" {
		return "icid-value=" + icid
	}
	return "icid-value=" + icid + ";orig-ioi=" + network
}

// EchoCharging appends the ChargingHeader of a response from our network, if its request had one.
func EchoCharging(headers []stack.Header, request sipgo.Message, network string) []stack.Header {
	icid := ICID(request)
	if icid == "" {
		return headers
	}
	vector := ChargingVector(icid, chargingValue(request, origIOIParam)) + ";term-ioi=" + network
	return append(headers, stack.Header{Name: ChargingHeader, Value: vector})
}
