"""Other tools' models as conic problems. Only a bridge's own modules import its tool."""
