package controltest

import (
	"context"
	"errors"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/edata"
)

// echo is a data channel whose PSAP sends everything back, except video.
func echo(machine *ecall.Machine, inbox *edata.Inbox) func(context.Context, string, []byte) error {
	return func(_ context.Context, contentType string, data []byte) error {
		if machine.Status().State != ecall.Connected {
			return edata.ErrNoCall
		}
		if contentType == "video/mp4" {
			return errors.New("the far end does not take it")
		}
		inbox.Add(contentType, data)
		return nil
	}
}
