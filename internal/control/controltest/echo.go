package controltest

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims"
)

// An echo is a data channel whose PSAP sends everything back, except video.
type echo struct {
	machine *ecall.Machine

	mu    sync.Mutex
	items []ims.DataItem
	data  [][]byte
}

func (e *echo) SendData(_ context.Context, contentType string, data []byte) error {
	if e.machine.Status().State != ecall.Connected {
		return ims.ErrNoCall
	}
	if contentType == "video/mp4" {
		return errors.New("the far end does not take it")
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.items = append(e.items, ims.DataItem{ID: len(e.items) + 1, ContentType: contentType, Size: len(data)})
	e.data = append(e.data, data)
	return nil
}

func (e *echo) ReceivedData() []ims.DataItem {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.items)
}

func (e *echo) FetchData(id int) (ims.DataItem, []byte, bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if id < 1 || id > len(e.items) {
		return ims.DataItem{}, nil, false
	}
	return e.items[id-1], e.data[id-1], true
}

func (e *echo) EraseData() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.items, e.data = nil, nil
}
