package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// maxFileSize is several times the size of a file with a million users.
const maxFileSize = 512 << 20

// Load reads the configuration in a file. See Parse for its errors.
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, filepath.Dir(path))
}

// Parse reads a configuration that errors call name and whose paths are relative
// to dir. The error has a line for each fault, "file:line: key: cause", and
// never shows a secret.
func Parse(name string, data []byte, dir string) (*Config, error) {
	l := &loader{
		dir:      dir,
		roles:    map[string]mc.Rights{},
		partners: map[string]*directory.Partner{},
		users:    map[string]*userDraft{},
		groups:   map[string]*groupDraft{},
		profiles: map[profileKey]*directory.Profile{},
		texts:    map[string]string{},

		unevenRows: map[place]bool{},
	}
	root, ok := l.parseYAML(name, data)
	if !ok {
		return nil, l.err()
	}
	c := l.readSettings(root.section())
	if err := l.err(); err != nil {
		return nil, err
	}
	c.Warnings = l.warnings.lines("warnings")
	c.Doubts = l.findDoubts(c, place{file: name, line: 1})
	return c, nil
}

// A loader gathers a site from its sources. It carries on after a fault, so
// that one run reports them all.
type loader struct {
	faults, warnings report
	dir              string
	site             directory.Site
	environment      map[string]string // of EnvironmentFile, once it is needed

	roles    map[string]mc.Rights
	partners map[string]*directory.Partner
	// users and groups are keyed by every identity, and the lists are in the
	// order of first mention.
	users     map[string]*userDraft
	groups    map[string]*groupDraft
	userList  []*userDraft
	groupList []*groupDraft
	// alertAreas are checked once the areas have been read.
	alertAreas []located[string]

	// profiles and texts let equal values share memory.
	profiles map[profileKey]*directory.Profile
	texts    map[string]string
	// unevenRows holds the CSV rows whose cells may be shifted, by file and line.
	unevenRows map[place]bool
	// incomplete is set when a source could not be read. What it would have
	// defined is then unknown, so references are not reported as dangling.
	incomplete bool
}

// readDirectory reads each kind of entry before those that refer to it.
func (l *loader) readDirectory(root section) *directory.Directory {
	l.site.Domain = root.require("domain").domain()
	l.site.PSI = l.readServices(root.get("services"), l.site.Domain)
	l.readRoles(root.get("roles"))
	l.readPartners(root.get("partners"))

	if root.get("clients").present() {
		l.site.Sources = map[directory.SourceKey]directory.Source{}
	}
	provisioning := root.get("provisioning").section()
	documents := l.readDocuments(provisioning.get("documents"))
	for user := range root.get("users").list() {
		l.readUser(user.section(), fromYAML)
	}
	l.readUsersCSV(provisioning.get("users"))
	l.addProfiles(documents.profiles)

	for group := range root.get("groups").list() {
		l.readGroup(group)
	}
	l.addGroupDocuments(documents.groups)
	l.joinGroups()
	l.addServiceAliases(documents.services)
	l.finishUsers()
	l.finishGroups()

	l.site.Policy = l.readPolicy(root, documents.services)
	l.readAreas(root.get("areas"))
	l.checkAlertAreas()
	criteria := l.readCriteria(root)
	d := directory.New(l.site)
	l.checkCriteria(criteria, d)
	return d
}

// share returns one copy of a text that many users have.
func (l *loader) share(text string) string {
	if shared, ok := l.texts[text]; ok {
		return shared
	}
	l.texts[text] = text
	return text
}

// readFile returns errors of the form "path: cause".
func readFile(path string) ([]byte, error) {
	data, err := readLimited(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

func readLimited(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("a file may hold %d MiB at most", maxFileSize>>20)
	}
	return data, err
}
