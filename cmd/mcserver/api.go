package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"mcserver/internal/admin/api"
	"mcserver/internal/config"
	"mcserver/internal/tools/radio"
)

// defaultAdmin is the default of admin.listen.
const defaultAdmin = "127.0.0.1:8080"

// apiFlags are the flags of every command that reads a running server's HTTP API.
type apiFlags struct {
	Config string `short:"c" placeholder:"FILE" env:"MCSERVER_CONFIG" help:"The server's configuration, for its address, token and certificate."`
	URL    string `placeholder:"URL" env:"MCSERVER_ADMIN_URL" help:"The server's HTTP address. The default is that of --config, or http://127.0.0.1:8080."`
	Token  string `placeholder:"TOKEN" env:"MCSERVER_ADMIN_TOKEN" help:"The admin token, or the read-only one. The default is that of --config."`
	CA     string `placeholder:"FILE" help:"The PEM authorities to check the server's certificate against."`
	JSON   bool   `xor:"format" help:"Print JSON."`
	CSV    bool   `xor:"format" help:"Print CSV that is safe in a spreadsheet."`
}

// resolve fills in the URL and the token, and returns the TLS settings that verify the server.
func (f *apiFlags) resolve() (*tls.Config, error) {
	trust, err := config.TLS{CA: f.CA}.Load()
	if err != nil {
		return nil, fmt.Errorf("--ca: %w", err)
	}
	admin := config.Admin{Listen: defaultAdmin}
	if f.Config != "" {
		cfg, err := config.Load(f.Config)
		if err != nil {
			return nil, err
		}
		admin = cfg.Admin
	}
	f.Token = cmp.Or(strings.TrimSpace(f.Token), admin.ReadToken, admin.Token)
	if f.Token == "" {
		return nil, errors.New("a token is needed: give --token, set MCSERVER_ADMIN_TOKEN, or give a --config that has admin.token")
	}
	if f.URL != "" {
		if !strings.Contains(f.URL, "://") {
			f.URL = "http://" + f.URL
		}
		return trust, nil
	}
	host, port, _ := net.SplitHostPort(admin.Listen) // the configuration has checked it
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	if admin.TLS.Cert == "" {
		f.URL = "http://" + net.JoinHostPort(host, port)
		return trust, nil
	}
	f.URL = "https://" + net.JoinHostPort(host, port)
	return trustOwnCertificate(admin.TLS)
}

// trustOwnCertificate trusts the configured certificate itself, under a name that it
// contains, since it seldom names the address that the server listens on.
func trustOwnCertificate(files config.TLS) (*tls.Config, error) {
	own, err := files.Load()
	if err != nil {
		return nil, fmt.Errorf("admin.tls: %w", err)
	}
	leaf := own.Certificates[0].Leaf
	trust := &tls.Config{MinVersion: own.MinVersion, RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(leaf)
	if len(leaf.DNSNames) > 0 {
		trust.ServerName = strings.Replace(leaf.DNSNames[0], "*", "any", 1)
	} else if len(leaf.IPAddresses) > 0 {
		trust.ServerName = leaf.IPAddresses[0].String()
	}
	return trust, nil
}

// fetch returns up to limit items of a list under /v1, or with 0 all, and whether there may be more.
func fetch[T any](ctx context.Context, f apiFlags, list string, query url.Values, limit uint) (items []T, more bool, err error) {
	const pageSize = 1000
	trust, err := f.resolve()
	if err != nil {
		return nil, false, err
	}
	client := &http.Client{Timeout: time.Minute, Transport: &http.Transport{TLSClientConfig: trust}}
	defer client.CloseIdleConnections()
	for items = []T{}; limit == 0 || uint(len(items)) < limit; {
		size := uint(pageSize)
		if limit > 0 {
			size = min(size, limit-uint(len(items)))
		}
		query.Set("limit", fmt.Sprint(size))
		var page api.Page[T]
		if err := f.get(ctx, client, list+"?"+query.Encode(), &page); err != nil {
			return nil, false, err
		}
		items = append(items, page.Items...)
		if page.Next == "" {
			return items, false, nil
		}
		query.Set("cursor", page.Next)
	}
	return items, true, nil
}

func (f *apiFlags) get(ctx context.Context, client *http.Client, path string, into any) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(f.URL, "/")+"/v1/"+path, nil)
	if err != nil {
		return fmt.Errorf("--url: %w", err)
	}
	req.Header.Set("Authorization", "Bearer "+f.Token)
	response, err := client.Do(req)
	if err != nil {
		return fmt.Errorf("no answer from %s; is the server running there? %w", f.URL, errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusUnauthorized {
		return fmt.Errorf("%s answered 401: the token is neither its admin.token nor its admin.read_token", f.URL)
	}
	if response.StatusCode != http.StatusOK {
		problem := api.Problem{Detail: "is this mcserver's admin.listen?"}
		_ = json.NewDecoder(response.Body).Decode(&problem) // any other body leaves the default detail
		return errors.New(radio.Printable(fmt.Sprintf("%s answered %s: %s", f.URL, response.Status, problem.Detail)))
	}
	if err := json.NewDecoder(response.Body).Decode(into); err != nil {
		return fmt.Errorf("read the answer of %s: %w", f.URL, err)
	}
	return nil
}
