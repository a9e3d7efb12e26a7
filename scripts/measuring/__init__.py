"""What the measuring scripts share: footage, codecs to compare, curves and pages."""
