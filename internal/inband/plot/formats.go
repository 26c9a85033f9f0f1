package plot

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"

	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"
)

// PNG renders the picture as a PNG file.
func (p *Picture) PNG() []byte {
	canvas := image.NewRGBA(image.Rect(0, 0, width, p.height))
	for _, b := range append([]box{{canvas.Rect, paper}}, p.boxes...) {
		draw.Draw(canvas, b.Rectangle, image.NewUniform(b.colour), image.Point{}, draw.Src)
	}
	for _, l := range p.labels {
		pen := font.Drawer{Dst: canvas, Src: image.NewUniform(l.colour), Face: basicfont.Face7x13, Dot: fixed.P(l.X, l.Y)}
		pen.DrawString(l.text)
	}
	var out bytes.Buffer
	_ = png.Encode(&out, canvas) // the size is valid, and a buffer takes everything
	return out.Bytes()
}

// SVG renders the picture as an SVG file.
func (p *Picture) SVG() []byte {
	var out bytes.Buffer
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" height="%[2]d"`+
		` font-family="monospace" font-size="11.6" shape-rendering="crispEdges" xml:space="preserve">`+"\n", width, p.height)
	for _, b := range append([]box{{image.Rect(0, 0, width, p.height), paper}}, p.boxes...) {
		fmt.Fprintf(&out, `<rect x="%d" y="%d" width="%d" height="%d" fill="%s"/>`+"\n", b.Min.X, b.Min.Y, b.Dx(), b.Dy(), hex(b.colour))
	}
	for _, l := range p.labels {
		fmt.Fprintf(&out, `<text x="%d" y="%d" fill="%s">`, l.X, l.Y, hex(l.colour))
		_ = xml.EscapeText(&out, []byte(l.text)) // a buffer takes everything
		out.WriteString("</text>\n")
	}
	out.WriteString("</svg>\n")
	return out.Bytes()
}

func hex(c color.RGBA) string { return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B) }
