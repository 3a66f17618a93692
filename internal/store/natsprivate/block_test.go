package natsprivate

import (
	"os"
	"testing"

	"mcserver/internal/test/testkit"
)

func FuzzParseBlock(f *testing.F) {
	records := Stream(testkit.Testdata("store/format-1"), "MCSERVER_RECORDS")
	seed, err := os.ReadFile(records.BlockFile(1))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		block, err := records.parseBlock(1, data)
		if err != nil || block.ValidSize > len(data) {
			t.Errorf("got %+v, %v", block, err)
		}
		if block.Torn && block.ValidSize == len(data) {
			t.Errorf("a block without a bad message is torn: %+v", block)
		}
	})
}
