"""The demo: from calibrating a simulated person to assisting them, with the bundled biopi graphs."""
