package routing

import (
	"slices"
	"sync"
	"sync/atomic"

	"mcserver/internal/mc"
)

// A Transfer is the change of a device's owner, when it registers with this node
// while another is sending to it. Until the transfer ends, nothing is sent from here.
type Transfer struct {
	user   mc.UserID
	device uint64
}

// transfers holds those that are under way.
type transfers struct {
	size atomic.Int32 // of pending, which spares most fan-outs the lock

	mu      sync.Mutex
	pending map[Transfer]int // how often each has begun and not ended
}

func (t *transfers) add(transfers []Transfer, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.pending == nil {
		t.pending = map[Transfer]int{}
	}
	for _, transfer := range transfers {
		t.pending[transfer] += n
		if t.pending[transfer] == 0 {
			delete(t.pending, transfer)
		}
	}
	t.size.Store(int32(len(t.pending)))
}

// BeginTransfers is called before a user's bindings are changed. It returns a
// transfer for each of them whose radio another node may be sending to.
func (r *Router) BeginTransfers(u mc.UserID, bindings []mc.Binding) []Transfer {
	if len(bindings) == 0 || !r.cluster.HasPeers() {
		return nil
	}
	var devices []mc.Device
	for _, s := range mc.Services {
		devices = r.Devices(devices, s, u)
	}
	var begun []Transfer
	for _, b := range bindings {
		sentElsewhere := func(d mc.Device) bool {
			mayBeThisRadio := d.ID == b.Device || isViaCore(d)
			return d.Elsewhere && mayBeThisRadio
		}
		if slices.ContainsFunc(devices, sentElsewhere) {
			begun = append(begun, Transfer{u, b.Device})
		}
	}
	r.transfers.add(begun, 1)
	return begun
}

// EndTransfers lets this node send to the devices.
func (r *Router) EndTransfers(transfers []Transfer) { r.transfers.add(transfers, -1) }

// markTransfers has a user's devices that are being transferred still count as another node's.
func (r *Router) markTransfers(u mc.UserID, devices []mc.Device) {
	t := &r.transfers
	if t.size.Load() == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range devices {
		if t.pending[Transfer{u, devices[i].ID}] > 0 {
			devices[i].Elsewhere = true
		}
	}
}
