"""Streams arrays and files into frames and back, on threads and in bounded memory."""
