"""What is drawn of a recording, and how, with no toolkit in it. The window, the PDF and the page share it."""
