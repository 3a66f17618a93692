package procedures_test

import (
	"path/filepath"
	"testing"

	"mcserver/internal/config"
	"mcserver/internal/test/testkit"
)

func TestTheRailwayExampleLoads(t *testing.T) {
	if _, err := config.Load(filepath.Join(testkit.Root(), "examples", "railway", "site.yaml")); err != nil {
		t.Error(err)
	}
}
