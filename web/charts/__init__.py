"""Charts, drawn as SVG on the server.

Every chart is made in the same way. Its module places the marks with a `Scale` and writes them with `svg`.
It hands a template the `title`, `drawing`, `legend` and `note` that `templates/charts/figure.html` frames.
Colours and strokes are attributes of the SVG. The stylesheet only sizes a chart and reacts to the pointer.
"""
