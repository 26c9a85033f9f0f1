package rom

import (
	"archive/zip"
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/inband/rom/romtest"
)

var (
	tables = romtest.Tables(4, fec.AllOrders()[0])
	source = romtest.Source(tables)

	// validMSD is the example of EN 15722:2020 annex A.3.
	validMSD, _ = hex.DecodeString("0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010")
)

func zipped(tb testing.TB, namesAndContents ...string) string {
	tb.Helper()
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for pair := range slices.Chunk(namesAndContents, 2) {
		w, err := archive.Create(pair[0])
		if err == nil {
			_, err = w.Write([]byte(pair[1]))
		}
		if err != nil {
			tb.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		tb.Fatal(err)
	}
	return file.String()
}

func guess(file string) (*Import, error) {
	s, err := Read("rom.c", []byte(file))
	if err != nil {
		return nil, err
	}
	return s.Guess()
}

func TestTablesAreFoundInAnyDress(t *testing.T) {
	scrambler, interleaver := romtest.Array("s", "%d", tables.Scrambler[:]), romtest.Array("i", "%d", tables.Interleaver[:])
	other := romtest.Source(romtest.Tables(2, tables.Orders))
	var separate, rows string
	for _, v := range tables.Versions {
		row := romtest.Array("row", "(Int16) %dU /* {7} */", v[:])
		separate, rows = separate+row, rows+row[strings.Index(row, "{"):strings.LastIndex(row, ";")]+", // next, 9\n"
	}
	var fromOne []int
	for _, v := range tables.Interleaver {
		fromOne = append(fromOne, int(v)+1)
	}
	for name, file := range map[string]string{
		"plain":             source,
		"saved on Windows":  "\ufeff" + strings.ReplaceAll(source, "\n", "\r\n"),
		"eight arrays":      scrambler + separate + interleaver,
		"two dimensions":    "const short rv[8][N*3] =\n{" + rows + "};" + interleaver + scrambler,
		"counted from one":  scrambler + separate + romtest.Array("i", "%d", fromOne),
		"twice":             source + source,
		"among code":        "/* caf\xe9, it's */ #define A(x) \\\n b = {1}\nfloat f[] = {1.5f, 2e3}; char *s = \"= {\"; int g() { if (c == '{') { } }\n" + source,
		"beside a disabled": "#if 0\n#ifdef X\n#endif\n" + other + "#else\n" + source + "#endif\n",
		"a zip in a zip":    zipped(t, "spec.doc", other, "code.ZIP", zipped(t, `ecall\ECALL_ROM.C`, source, "main.c", "int a[] = {1};")),
	} {
		if got, err := guess(file); err != nil || *got.Tables != *tables || got.Notes != nil {
			t.Errorf("%s: %v, or other tables", name, err)
		}
	}
}

func TestAnyIntegersAreRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.IntRange(-70000, 70000), 1, 50).Draw(t, "values")
		format := rapid.SampledFrom([]string{"%d", "%+6d", "%#x", "%#o", "(short)(%dL)", "/**/%d//\n"}).Draw(t, "format")
		got := arrays("a.c", []byte(romtest.Array("a", format, want)))
		if len(got) != 1 || !slices.EqualFunc(got[0].values, want, func(a int64, b int) bool { return a == int64(b) }) {
			t.Fatalf("got %v", got)
		}
	})
}

func TestSourceErrorsNameTheCause(t *testing.T) {
	changed := func(change func(*fec.Tables)) string {
		c := *tables
		change(&c)
		return romtest.Source(&c)
	}
	archive := zipped(t, "rom.c", source)
	for cause, file := range map[string]string{
		"holds no C arrays":              "%PDF-1.4",
		"damaged archive":                archive[:len(archive)/2],
		"lies within 3 archives":         zipped(t, "a.zip", zipped(t, "b.zip", zipped(t, "c.zip", archive))),
		"limit of 8 MiB":                 strings.Repeat(" ", maxText+1),
		"second (rom.c:710) has 1140":    source[:strings.LastIndex(source, "\n  ")],
		"entry 5 is 2, not a bit":        changed(func(c *fec.Tables) { c.Scrambler[5] = 2 }),
		"no random sequence":             changed(func(c *fec.Tables) { clear(c.Scrambler[:]) }),
		"entry 9 repeats":                changed(func(c *fec.Tables) { c.Interleaver[9] = c.Interleaver[8] }),
		"version 7: entry 0 is 3456":     changed(func(c *fec.Tables) { c.Versions[7][0] = 3456 }),
		"fit the same table: give a rec": source + changed(func(c *fec.Tables) { c.Scrambler[0] ^= 1 }),
	} {
		if _, err := guess(file); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestUnexpectedVersionsAreNoted(t *testing.T) {
	odd := *tables
	odd.Versions[2] = odd.Versions[1]
	odd.Versions[3][0] = odd.Versions[3][1]
	if got, err := guess(romtest.Source(&odd)); err != nil || len(got.Notes) != 2 {
		t.Errorf("got %v", err)
	}
}

func record(t *testing.T, code *fec.Tables, payload []byte, mode inband.Mode, versions int) [][]int16 {
	t.Helper()
	public, err := inband.ReadTables(bytes.NewReader(code.Marshal()))
	if err != nil {
		t.Fatal(err)
	}
	signal, err := inband.Uplink(public, payload, mode, versions)
	if err != nil {
		t.Fatal(err)
	}
	for i := range signal {
		signal[i] = 300 - signal[i]/3
	}
	return [][]int16{append(make([]int16, 777), signal...)}
}

func verify(file string, channels [][]int16, sent []byte) (*Import, error) {
	s, err := Read("rom.c", []byte(file))
	if err != nil {
		return nil, err
	}
	return s.Verify(channels, sent)
}

func TestARecordingSettlesTheOrders(t *testing.T) {
	// Each order of the tail, with each pair of the others once.
	for _, i := range []int{0, 5, 10, 15} {
		orders := fec.AllOrders()[i]
		t.Run(string(orders.Tail), func(t *testing.T) {
			t.Parallel()
			want := romtest.Tables(4, orders)
			got, err := verify(source, record(t, want, validMSD, inband.Mode(i/15), 2), nil)
			if want.Standing = fec.Verified; err != nil {
				t.Fatal(err)
			} else if *got.Tables != *want {
				t.Errorf("found %v, want %v", got.Tables.Orders, orders)
			}
			// With these tables the tail bits of the first order happen to fit a second.
			if tied := len(got.Notes) == 2; got.Notes[0] != "the recording confirms 2 of the 8 redundancy versions" || tied != (i == 0) {
				t.Errorf("notes %q", got.Notes)
			}
		})
	}
}

func TestARecordingTurnsAnInverseInterleaver(t *testing.T) {
	t.Parallel()
	stored := *tables
	for i, v := range tables.Interleaver {
		stored.Interleaver[v] = uint16(i)
	}
	got, err := verify(romtest.Source(&stored), record(t, tables, []byte("any bytes"), inband.Fast, 1), []byte("any bytes"))
	if err != nil || got.Tables.Interleaver != tables.Interleaver {
		t.Errorf("got %v", err)
	}
}

func TestWrongRecordingsVerifyNothing(t *testing.T) {
	damaged := record(t, tables, validMSD, inband.Fast, 1)
	clear(damaged[0][3500:][:3*inband.FrameSamples])
	for cause, channels := range map[string][][]int16{
		"no uplink sync frame":  {make([]int16, 8000)},
		"none of the bit order": record(t, fec.NewLab(), validMSD, inband.Fast, 1),
		"would not send":        damaged,
		"say with --msd":        record(t, tables, []byte("no MSD"), inband.Fast, 1),
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			if _, err := verify(source, channels, nil); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(source))
	f.Add([]byte(zipped(f, "a.zip", zipped(f, "rom.c", "#if 0\n#else\nint a[2][1] = {{-1}, {0x2u}};"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := guess(string(data)); err == nil {
			if _, err := fec.Parse(got.Tables.Marshal()); err != nil {
				t.Errorf("the importer wrote a file that cannot be read: %v", err)
			}
		}
	})
}
