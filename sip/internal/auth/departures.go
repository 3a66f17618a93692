package auth

import (
	"fmt"
	"strings"
)

// Departures lists where an Authorization value is not in the form of RFC 3261, 25.1
// and RFC 8760, although Verify accepts it. The sentences quote nothing of the value.
func Departures(authorization string) []string {
	var found []string
	var response, algorithm, qop, nc string
	for p := range eachParam(authorization) {
		switch p.name {
		case "username", "realm", "nonce", "uri", "response", "cnonce":
			if !p.quoted {
				found = append(found, "The digest parameter "+p.name+" should be in quotes.")
			}
		case "algorithm", "qop", "nc":
			if p.quoted {
				found = append(found, "The digest parameter "+p.name+" should not be in quotes.")
			}
		}
		switch p.name {
		case "response":
			response = p.value
		case "algorithm":
			algorithm = p.value
		case "qop":
			qop = p.value
		case "nc":
			nc = p.value
		}
	}
	if response == "" { // an IMS client's first REGISTER, or another scheme
		return nil
	}
	if response != strings.ToLower(response) {
		found = append(found, "The digest response should be in lower case.")
	}
	used := algorithmOf(algorithm, response)
	defaultsToUsed := algorithm == "" && used == algorithmMD5
	if used != "" && !defaultsToUsed && !strings.EqualFold(algorithm, used) {
		found = append(found, fmt.Sprintf("The digest response was made with %s, which the algorithm parameter does not say.", used))
	}
	if qop == "" {
		found = append(found, "The digest credentials have no qop, so their nonce is good for one request.")
	} else if len(nc) != 8 || nc != strings.ToLower(nc) {
		found = append(found, "The digest parameter nc should be eight hexadecimal digits in lower case.")
	}
	return found
}
