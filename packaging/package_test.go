// Package packaging_test tests what a release gives to an operator.
package packaging_test

import (
	"bytes"
	"debug/buildinfo"
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

// unpack checks a package as dpkg would see it, and returns the path of its binary.
func unpack(t *testing.T, path string) string {
	t.Helper()
	dpkgDeb, root := testkit.Tool(t, "dpkg-deb"), t.TempDir()
	wantAll(t, run(t, dpkgDeb, "--field", path), "Package: mcserver\n", "Version: 1.2.3\n", "Architecture: "+runtime.GOARCH+"\n")
	wantAll(t, run(t, dpkgDeb, "--contents", path), "-rw-r----- root/root", "./lib/systemd/system/mcserver.service")
	run(t, dpkgDeb, "--raw-extract", path, root)
	for _, script := range []string{"postinst", "prerm", "postrm"} {
		run(t, "sh", "-n", filepath.Join(root, "DEBIAN", script))
	}
	binary := filepath.Join(root, "usr/bin/mcserver")
	wantAll(t, run(t, binary, "check", "--config", filepath.Join(root, "etc/mcserver/site.yaml")), "is valid")
	wantEnvironmentRead(t, binary, filepath.Join(root, "etc/mcserver"))
	wantAll(t, run(t, binary, "version"), "mcserver ")
	doc := filepath.Join(root, "usr/share/doc/mcserver")
	wantAll(t, run(t, binary, "check", "--config", filepath.Join(doc, "examples/railway/site.yaml")), "is valid")
	wantLicences(t, binary, filepath.Join(doc, "copyright"))
	run(t, "test", "-x", filepath.Join(doc, "testdata/sipp/run.sh"), "-a", "-f", filepath.Join(doc, "testdata/sipp/alert.xml"))
	wantLinksToResolve(t, doc)
	return binary
}

// wantEnvironmentRead fills in the unit's environment file, after which check must have nothing to warn of.
func wantEnvironmentRead(t *testing.T, binary, etc string) {
	t.Helper()
	run(t, "sed", "-i", `s/^#\([A-Z_]*=\)$/\1secret/`, filepath.Join(etc, "environment"))
	if out := run(t, "env", "-i", binary, "check", "--config", filepath.Join(etc, "site.yaml")); strings.Contains(out, "warning") {
		t.Errorf("check said:\n%s", out)
	}
}

var relativeLink = regexp.MustCompile(`\]\(([^):#]+)[)#]`)

func wantLinksToResolve(t *testing.T, doc string) {
	t.Helper()
	links := 0
	for page := range strings.FieldsSeq(run(t, "find", doc, "-name", "*.md")) {
		for _, link := range relativeLink.FindAllStringSubmatch(run(t, "cat", page), -1) {
			links++
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
	if links == 0 {
		t.Error("the pages have lost their links")
	}
}

// wantLicences checks that the copyright file covers every module in the binary's build information.
func wantLicences(t *testing.T, binary, copyright string) {
	t.Helper()
	text, err := os.ReadFile(copyright)
	if err != nil {
		t.Fatal(err)
	}
	built, err := buildinfo.ReadFile(binary)
	if err != nil || len(built.Deps) == 0 {
		t.Fatalf("the binary names no module (%v)", err)
	}
	wanted := []string{"The Go Authors", "Volodymyr Agafonkin", "s2/LICENSE"} // Go, Leaflet, and a package with a licence of its own
	for _, module := range built.Deps {
		wanted = append(wanted, "= "+module.Path+" "+module.Version+": ")
	}
	for _, part := range wanted {
		if !bytes.Contains(text, []byte(part)) {
			t.Errorf("the copyright file lacks %q", part)
		}
	}
}

func TestThePackageHoldsABinaryThatTakesItsConfiguration(t *testing.T) {
	t.Parallel()
	testkit.Tool(t, "dpkg-deb")
	path := filepath.Join(t.TempDir(), "mcserver.deb")
	run(t, "./deb.sh", rig.Binary(t), runtime.GOARCH, "1.2.3", path)
	unpack(t, path)
}

func TestTheReleaseIsStaticAndKnowsItsVersion(t *testing.T) {
	if os.Getenv("MCSERVER_LONG") == "" || runtime.GOOS != "linux" {
		t.Skip("skipped: a release is compiled from scratch, so it needs Linux and MCSERVER_LONG=1")
	}
	testkit.Tool(t, "dpkg-deb")
	dist := t.TempDir()
	run(t, "env", "VERSION=v1.2.3", "ARCHES="+runtime.GOARCH, "DIST="+dist, "./build.sh")
	binary := unpack(t, filepath.Join(dist, "mcserver_1.2.3_"+runtime.GOARCH+".deb"))
	wantAll(t, run(t, binary, "version"), "mcserver 1.2.3 ")
	file, err := elf.Open(binary)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if file.Section(".interp") != nil {
		t.Error("the binary needs a dynamic linker")
	}
}
