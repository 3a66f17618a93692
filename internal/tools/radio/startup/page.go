package startup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/html"

	"mcserver/internal/tools/radio"
)

// fillInPage does what a person does in a browser. It returns the query of the redirect that ends the sign-in.
func (w web) fillInPage(ctx context.Context, address, username, password string) (url.Values, error) {
	a, err := w.do(ctx, http.MethodGet, address, "", http.Header{})
	if err != nil {
		return nil, err
	}
	if location, err := a.Location(); err == nil {
		return location.Query(), nil
	}
	p := readPage(a.body)
	if !p.hasForm {
		return nil, p.refusal(a)
	}
	action, err := a.Request.URL.Parse(p.action)
	if err != nil {
		return nil, fmt.Errorf("the form's action: %w", err)
	}
	p.fields.Set("username", username)
	p.fields.Set("password", password)
	a, err = w.do(ctx, http.MethodPost, action.String(), p.fields.Encode(), http.Header{"Content-Type": {"application/x-www-form-urlencoded"}})
	if err != nil {
		return nil, err
	}
	location, err := a.Location()
	if err != nil {
		return nil, readPage(a.body).refusal(a)
	}
	return location.Query(), nil
}

// A page is what matters of the issuer's HTML: its first form, and what it says is wrong.
type page struct {
	hasForm bool
	action  string
	fields  url.Values // the hidden ones
	problem string
}

func readPage(body []byte) page {
	p := page{fields: url.Values{}}
	root, err := html.Parse(bytes.NewReader(body))
	if err != nil {
		return p
	}
	for n := range root.Descendants() {
		switch {
		case n.Type != html.ElementNode:
		case n.Data == "form" && !p.hasForm:
			p.hasForm, p.action = true, attribute(n, "action")
		case n.Data == "input" && attribute(n, "type") == "hidden":
			p.fields.Set(attribute(n, "name"), attribute(n, "value"))
		case attribute(n, "role") == "alert" && n.FirstChild != nil:
			p.problem = strings.Trim(n.FirstChild.Data, ". \n")
		}
	}
	return p
}

func (p page) refusal(a answer) error {
	if p.problem != "" {
		return errors.New(radio.Printable(p.problem))
	}
	return fmt.Errorf("%s answered %d and did not sign the user in", a.Request.URL.Host, a.StatusCode)
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}
