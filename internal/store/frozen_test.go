package store

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"testing"

	"mcserver/internal/test/testkit"
)

// frozenSamples are the samples of released formats in testdata, with their
// checksums. A site.yaml beside them describes those of a whole server, and
// TestFormat1StaysReadable lists the contents of those in store/.
var frozenSamples = map[string]string{
	"format1/data":            "d7b576d4b19f67857408f46f78f1158a7c15fa9d81eca4c561aef60784ad139d",
	"format1/backup":          "46eca6285cf5e183cbf18eebc3b07b7444c610c44be918bd2544fd0931a7e729",
	"format1-extended/data":   "501ecf30fc75650ed8d8d3bc7557f6ea90ba9397d660a08abd61fe9c2cf80073",
	"format1-extended/backup": "76459c753939662d8f9d4b814b41fea50ab56b706c95d56ae3ac10c66ae1d2ba",
	"store/format-1":          "720d3586b240ae5e374047289d6d3d1709800acc7382d7eec2664ae8917ee8f9",
	"store/format-1.backup":   "e89510c1a79545a6e21d0e6d25bb4bec776baaf7bda84687e9e3793e0aad0729",
}

func TestFormatSamplesAreUnchanged(t *testing.T) {
	testdata := os.DirFS(testkit.Testdata("."))
	for sample, want := range frozenSamples {
		if got := checksum(t, testdata, sample); got != want {
			t.Errorf("testdata/%s has changed: its checksum is %s, want %s.\n"+
				"It stands for the data of installed servers, so restore it from version control. "+
				"A new format gets a new sample.", sample, got, want)
		}
	}
}

// checksum covers the names and contents of a file, or of all files in a directory.
func checksum(t *testing.T, files fs.FS, root string) string {
	t.Helper()
	sum := sha256.New()
	check(t, fs.WalkDir(files, root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		fmt.Fprintf(sum, "%x  %s\n", sha256.Sum256(data), name)
		return nil
	}))
	return hex.EncodeToString(sum.Sum(nil))
}
