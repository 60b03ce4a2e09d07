"""Mercado Pago Checkout Pro: Pix, cards and boletos in Brazil."""
