package config

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
)

const head = "domain: example.org\n"

// files maps names in a site's folder to their content.
type files map[string]string

// load reads text as site.yaml in a folder with the given files. It takes the
// folder's name out of errors and warnings.
func load(t testing.TB, text string, beside files) (c *Config, faults string) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range beside {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Parse("site.yaml", []byte(text), dir)
	if err != nil {
		return nil, strings.ReplaceAll(err.Error(), dir+"/", "")
	}
	for i, warning := range c.Warnings {
		c.Warnings[i] = strings.ReplaceAll(warning, dir+"/", "")
	}
	for i, doubt := range c.Doubts {
		c.Doubts[i] = strings.ReplaceAll(doubt, dir+"/", "")
	}
	return c, ""
}

func mustLoad(t testing.TB, text string, beside files) *Config {
	t.Helper()
	c, faults := load(t, text, beside)
	if faults != "" {
		t.Fatal(faults)
	}
	return c
}

// wantFault checks that there is exactly one fault, and how it starts.
func wantFault(t *testing.T, text string, beside files, want string) {
	t.Helper()
	if _, got := load(t, text, beside); !strings.HasPrefix(got, want) || strings.Contains(got, "\n") {
		t.Errorf("for\n%s\n got: %s\nwant: %s", text, got, want)
	}
}

// wantOnly checks that there is exactly one warning, and how it starts; or with "" that there is none.
func wantOnly(t *testing.T, what string, warnings []string, want string) {
	t.Helper()
	got := strings.Join(warnings, "\n")
	if len(warnings) > 1 || !strings.HasPrefix(got, want) || (want == "") != (got == "") {
		t.Errorf("%s:\n got %s\nwant %s", what, got, want)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func example(name string) string { return filepath.Join(testkit.Root(), "examples", name) }

func mustRead(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func newCertificate(t testing.TB) (cert, key string) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		t.Fatal(err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

func TestExampleSite(t *testing.T) {
	t.Setenv("MCSERVER_ADMIN_TOKEN", "admin-secret")
	t.Setenv("ALICE_PASSWORD", "alice-secret")
	c, err := Load(example("site.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "warnings", c.Warnings, nil)
	equal(t, "data_dir", c.DataDir, example("data"))
	equal(t, "token", c.Admin.Token, "admin-secret")
	profile := &directory.Profile{
		Rights:           mc.MayAlert | mc.MayAlertAdHoc | mc.MayCancelAdHoc | mc.MayModifyAdHoc | mc.MayCallEmergency | mc.MayCallPeril,
		EmergencyContact: "sip:dispatch@example.org",
	}
	equal(t, "alice", c.Directory.UserNamed("alice"), &directory.User{
		ID: "sip:alice@example.org", Role: "responder", Organization: "Northshire Fire and Rescue",
		AlsoKnownAs: []string{"sip:alice@ims.example.org", "tel:alice"},
		Aliases:     []mc.Alias{"sip:driver-1a23@example.org"},
		Groups:      []mc.GroupID{"sip:fire@example.org"},
		Credentials: directory.Credentials{Password: "alice-secret"},
		Profiles:    [mc.NumServices]*directory.Profile{profile, profile, profile},
	})
	equal(t, "contact", c.Directory.UserNamed("dispatch").Contact, &mc.Route{
		Hop:    mc.Hop{Transport: "tcp", Addr: "127.0.0.1:5070"},
		Target: "sip:dispatch@127.0.0.1:5070;transport=tcp", To: "sip:dispatch@example.org",
	})
	fire := c.Directory.FindGroup("tel:fire")
	for _, s := range mc.Services {
		if !fire.AutoAffiliate || !fire.Offers[s] || !fire.Has(s, "sip:bob@example.org") || !fire.Permits(s, "sip:bob@example.org", mc.MayAlert|mc.MayCallPeril) {
			t.Errorf("%s: the group does not take bob's alerts: %+v", s, fire)
		}
	}
}

func TestLoadNamesAFileThatCannotBeRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent.yaml")
	if _, err := Load(path); err == nil || err.Error() != path+": no such file or directory" {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(mustRead(f, example("site.yaml")))
	f.Add(head + "users: &u [*u, {<<: *u, id: 'tel:1'}]\nsip: &s {<<: *s}")
	f.Add(head + "sip: {outbound_proxy: 'sips:[::1]', route: '<sip:a;lr>,sip:b', listen: 'udp://:0'}")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "documents") || strings.Contains(text, "/dev") {
			t.Skip("this could read the machine's own files")
		}
		c, err := Parse("site.yaml", []byte(text), dir)
		if err == nil && c.Directory.Domain() == "" {
			t.Error("accepted without a domain")
		}
		if err != nil && !strings.HasPrefix(err.Error(), "site.yaml:") {
			t.Errorf("the error names no file: %v", err)
		}
	})
}
