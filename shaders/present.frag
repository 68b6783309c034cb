#version 330 core
// `frame` is the finished picture. Where it is transparent, a chequer shows through.

uniform sampler2D frame;
in vec2 place;
out vec4 colour;

void main() {
    vec4 pixel = texture(frame, place);
    ivec2 square = ivec2(gl_FragCoord.xy) / 12;
    vec3 chequer = vec3(((square.x + square.y) & 1) == 0 ? 1.0 : 0.92);
    colour = vec4(mix(chequer, pixel.rgb, pixel.a), 1.0);
}
