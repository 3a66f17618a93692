package signin

import (
	"crypto/sha256"
	_ "embed" // for the page
	"encoding/base64"
	"html/template"
	"net/http"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string

	pageTemplate = template.Must(template.New("").Funcs(template.FuncMap{
		"style": func() template.CSS { return template.CSS(pageCSS) },
	}).Parse(pageHTML))

	styleHash = sha256.Sum256([]byte(pageCSS))
	// pagePolicy has no form-action, which browsers apply to the redirect to the application too.
	pagePolicy = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; style-src 'sha256-" +
		base64.StdEncoding.EncodeToString(styleHash[:]) + "'"
)

// A page is the sign-in form, or without an Action only a problem.
type page struct{ Domain, Action, Username, Problem string }

func (p page) write(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", pagePolicy)
	w.Header().Set("Referrer-Policy", "no-referrer")
	suggestRetry(w, status)
	w.WriteHeader(status)
	_ = pageTemplate.Execute(w, p) // it fails only if the client has gone
}
