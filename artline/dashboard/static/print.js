// The shift report's Print button, since a tablet has no Ctrl+P.

document.getElementById("print").onclick = () => print();
