package natsprivate

import (
	"testing"

	"github.com/nats-io/nats-server/v2/server"
)

// checkedVersion is the release of nats-server whose source this package was compared with.
const checkedVersion = "2.15.3"

const upgradeChecklist = `Compare this package with the new source, in nats-server's server directory:

  layout.go  JetStreamStoreDir (jetstream.go), defaultStoreDirName (jetstream_cluster.go),
             DEFAULT_GLOBAL_ACCOUNT and DEFAULT_SYSTEM_ACCOUNT (const.go), and streamsDir,
             msgDir and blkScan (filestore.go).
             If a path has changed, the damage check finds no blocks there to verify.
  meta.go    writeStreamMeta and newFileStoreWithCreatedAndMode (filestore.go). Creating a stream
             must still keep the blocks that its directory holds.
  block.go   writeMsgRecordLocked, rebuildStateFromBufLocked, hashKeyForBlock, msgHdrSize,
             hbit, ebit and tbit (filestore.go). Blocks must still be neither compressed
             nor encrypted by default. If the format has changed, sound data is refused.
  raft.go    encodeSnapshot, setupLastSnapshot and snapFileT (raft.go), and prepareStreamRecovery,
             decodeStreamSnapshot, streamAssignment and the meta snapshot (jetstream_cluster.go).
             A start must still cut a stream back to its snapshot and replay the Raft log.
  texts.go   "duplicate name" (route.go), and "write error" in the health check
             (monitor.go, jetstream_cluster.go). If a text has changed, a node with a
             duplicate name waits without saying why, or the store stays down after a full disk.

Then run these, and see that TestFullDisk is not skipped:

  MCSERVER_LONG=1 STORE_TEST_KILLS=200 go test -v ./internal/store
  go test ./internal/test/e2e/faults ./internal/test/e2e/cluster

Last, set checkedVersion, and the version in docs/storage.md.`

func TestNATSVersionHasBeenChecked(t *testing.T) {
	if server.VERSION != checkedVersion {
		t.Fatalf("nats-server is now %s, and this package relies on private details of %s.\n%s",
			server.VERSION, checkedVersion, upgradeChecklist)
	}
}
