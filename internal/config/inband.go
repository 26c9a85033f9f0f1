package config

import (
	"errors"
	"strings"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/inband/tablefile"
)

var (
	faultLabTables = fault.Define(fault.Kind{
		Code: "inband-lab-tables", Notice: true,
		Meaning: "The in-band modem uses the lab tables: only ivslab's PSAP can read its MSD, a real one cannot.",
		Remedy:  "Make a table file with `ivsctl inband import` and name it in `inband.tables`, or use the module's modem.",
	})
	faultUnverifiedTables = fault.Define(fault.Kind{
		Code: "inband-unverified-tables", Notice: true,
		Meaning: "The in-band modem's tables have not decoded a recording of the reference modem, so their bit orders are guesses.",
		Remedy:  "Run `ivsctl inband import` again with `--recording`.",
	})
	faultNoTables = fault.Define(fault.Kind{
		Code:    "inband-no-tables",
		Meaning: "The in-band modem has no usable tables. Calls that would need it open the voice path at once.",
		Remedy:  "Make a table file with `ivsctl inband import` and name it in `inband.tables`, or set `inband.modem` to `module`.",
	})
)

const noTables = "none"

// Inband is the [inband] section.
type Inband struct {
	Modem  string
	Tables string

	tables  *inband.Tables
	lacking error // why tables is nil
}

func (i *Inband) section() section {
	return section{
		name: "inband",
		doc:  "The in-band modem, which sends the MSD through the speech channel.",
		keys: []setting{
			key[string]{
				name: "modem", to: &i.Modem, def: "host", oneOf: []string{"host", "module"},
				doc: "Whose in-band modem sends the MSD on a CS call: ivsd's own, or the module's.",
			},
			key[string]{
				name: "tables", to: &i.Tables, def: noTables, example: tablefile.Lab,
				doc: "The tables of the host's modem: a file made by `ivsctl inband import`; `lab`, which only ivslab's PSAP understands; " +
					"or `none`. Without usable tables a fault shows, and calls go ahead with no in-band MSD. " +
					"With the module's modem, tables are optional and serve only IMS calls.",
			},
		},
		finish: i.open,
	}
}

func (i *Inband) open(r *review) {
	name := strings.TrimSpace(i.Tables)
	switch keyword := strings.ToLower(name); keyword {
	case "", noTables:
		i.Tables = noTables
		if !i.InModule() {
			i.lacking = errors.New("inband.tables is none")
		}
	case tablefile.Lab:
		i.Tables, i.tables = keyword, inband.LabTables()
	default:
		i.tables, i.lacking = tablefile.Open(r.path(name))
		r.reject("tables", faultOnly, i.lacking)
	}
}

// Standing is "lab", "unverified" or "verified", or empty if there are no tables.
func (i *Inband) Standing() string {
	switch {
	case i.tables == nil:
		return ""
	case i.tables.Lab():
		return string(fec.Lab)
	case i.tables.Verified():
		return string(fec.Verified)
	}
	return string(fec.Unverified)
}

// InModule reports whether the module's own modem sends the MSD on a CS call.
func (i *Inband) InModule() bool { return i.Modem == "module" }

// Load returns the tables of the host's modem, or nil if there is to be none, and
// reports what is wrong with them.
func (i *Inband) Load(faults *fault.Set) *inband.Tables {
	switch {
	case i.tables == nil:
		faults.Report(faultNoTables, i.lacking)
	case i.tables.Lab():
		faults.Report(faultLabTables, errors.New("lab tables, not the standard's"))
	case !i.tables.Verified():
		faults.Report(faultUnverifiedTables, errors.New("imported without a recording"))
	}
	return i.tables
}
