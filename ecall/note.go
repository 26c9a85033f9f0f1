package ecall

import (
	"fmt"
	"strings"
)

// note words an input for the log. refusal is what its rule answered.
func (in input) note(refusal error) Note {
	var words []string
	switch {
	case in.event == triggered:
		words = append(words, string(in.trigger))
	case in.event == coverageChanged:
		words = append(words, in.coverage.describe())
	case in.incoming != nil:
		words = append(words, string(in.incoming.Domain()))
	case in.call != nil:
		words = append(words, string(in.call.domain))
		if in.report.Transfer != "" {
			words = append(words, "MSD by "+string(in.report.Transfer))
		}
		if in.report.Detail != "" {
			words = append(words, in.report.Detail)
		}
	}
	if refusal != nil {
		words = append(words, "refused: "+refusal.Error())
	}
	return Note{Event: string(in.event), Detail: strings.Join(words, ", ")}
}

func (c Coverage) describe() string {
	text := fmt.Sprintf("row %s of table H.2", tableH2(c).row)
	switch {
	case c.Dormant:
		return "off the network (eCall-only)"
	case !c.CS && !c.PS:
		return "no service"
	case !c.CS:
		text += ", no CS"
	}
	if c.Limited {
		text += ", limited service"
	}
	return text
}
